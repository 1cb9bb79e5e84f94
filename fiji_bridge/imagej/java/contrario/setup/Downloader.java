package contrario.setup;

import contrario.Connection;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.net.Authenticator;
import java.net.HttpURLConnection;
import java.net.InetSocketAddress;
import java.net.PasswordAuthentication;
import java.net.Proxy;
import java.net.URI;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Paths;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.security.cert.Certificate;
import java.security.cert.CertificateFactory;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Base64;
import java.util.Collection;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.FutureTask;
import javax.net.ssl.HttpsURLConnection;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLSocketFactory;
import javax.net.ssl.TrustManager;
import javax.net.ssl.TrustManagerFactory;
import javax.net.ssl.X509TrustManager;

/** Reads a page or a file from the package index. Java fetches only uv this way, and uv fetches the rest. */
final class Downloader {
    private static final int TIMEOUT_MILLISECONDS = 60_000;
    private static final int MOST_REDIRECTIONS = 10;

    private final NetworkSettings settings;
    private final Progress progress;

    /** The address that was last read from, after any redirection. A page's links start from there. */
    volatile URI reached;

    Downloader(NetworkSettings settings, Progress progress) {
        this.settings = settings;
        this.progress = progress;
    }

    /** The reading has a thread of its own, so that Cancel need not wait for a server that is silent. */
    byte[] get(URI address) throws IOException, InterruptedException {
        FutureTask<byte[]> reading = new FutureTask<>(() -> read(address));
        Connection.daemon("Contrario download", reading);
        try {
            for (; !reading.isDone(); Thread.sleep(50)) progress.check();
            return reading.get();
        } catch (ExecutionException e) {
            URI proxy = settings.proxy(address);
            throw new IOException("Nothing could be downloaded from " + address
                    + (proxy == null ? "" : " through the proxy " + proxy) + " (" + e.getCause() + "). "
                    + "Check the network, and Edit > Options > Proxy Settings.");
        } finally {
            reading.cancel(true);
        }
    }

    private byte[] read(URI address) throws IOException, GeneralSecurityException {
        for (int count = 0; count < MOST_REDIRECTIONS; count++) {
            HttpURLConnection connection = open(address);
            try {
                int status = connection.getResponseCode();
                reached = address;
                if (status == HttpURLConnection.HTTP_OK) return content(connection);
                String next = connection.getHeaderField("Location");
                if (next == null) throw new IOException("the answer was " + connection.getHeaderField(0));
                address = address.resolve(next);
            } finally {
                connection.disconnect();
            }
        }
        throw new IOException("too many redirections");
    }

    private byte[] content(HttpURLConnection connection) throws IOException {
        ByteArrayOutputStream content = new ByteArrayOutputStream();
        byte[] block = new byte[1 << 16];
        try (InputStream in = connection.getInputStream()) {
            for (int size; !Thread.currentThread().isInterrupted() && (size = in.read(block)) >= 0; ) {
                content.write(block, 0, size);
                progress.detail(content.size() / 1_000_000 + " MB");
            }
        }
        if (content.size() < connection.getContentLengthLong()) throw new IOException("the connection broke off");
        return content.toByteArray();
    }

    private HttpURLConnection open(URI address) throws IOException, GeneralSecurityException {
        Proxy route = route(settings.proxy(address));
        HttpURLConnection connection = (HttpURLConnection) address.toURL().openConnection(route);
        if (connection instanceof HttpsURLConnection) ((HttpsURLConnection) connection).setSSLSocketFactory(sockets());
        connection.setInstanceFollowRedirects(false); // Each address has its own proxy and password.
        connection.setConnectTimeout(TIMEOUT_MILLISECONDS);
        connection.setReadTimeout(TIMEOUT_MILLISECONDS);
        connection.setRequestProperty("Accept", "text/html, */*;q=0.1");
        URI index = settings.index;
        if (index.getUserInfo() != null && origin(index).equals(origin(address))) {
            String login = index.getUserInfo() + (index.getUserInfo().contains(":") ? "" : ":");
            String encoded = Base64.getEncoder().encodeToString(login.getBytes(StandardCharsets.UTF_8));
            connection.setRequestProperty("Authorization", "Basic " + encoded);
        }
        return connection;
    }

    private static String origin(URI address) {
        return address.getScheme() + "://" + address.getHost() + ":" + address.getPort();
    }

    private static Proxy route(URI proxy) {
        if (proxy == null) return Proxy.NO_PROXY;
        if (proxy.getUserInfo() != null) answerPasswordRequests(proxy);
        Proxy.Type type = proxy.getScheme().startsWith("socks") ? Proxy.Type.SOCKS : Proxy.Type.HTTP;
        int port = proxy.getPort() >= 0 ? proxy.getPort() : type == Proxy.Type.SOCKS ? 1080 : 80;
        return new Proxy(type, new InetSocketAddress(proxy.getHost(), port));
    }

    /** Java 8 takes a proxy's password only from the one authenticator of the whole program. */
    private static void answerPasswordRequests(URI proxy) {
        System.getProperties().putIfAbsent("jdk.http.auth.tunneling.disabledSchemes", "");
        String[] login = Arrays.copyOf(proxy.getUserInfo().split(":", 2), 2);
        Authenticator.setDefault(new Authenticator() {
            @Override
            protected PasswordAuthentication getPasswordAuthentication() {
                if (!proxy.getHost().equalsIgnoreCase(getRequestingHost())) return null;
                return new PasswordAuthentication(login[0], (login[1] == null ? "" : login[1]).toCharArray());
            }
        });
    }

    /** Trusts what Java, the system and the user's file do: an institute's proxy signs with its own certificate. */
    private SSLSocketFactory sockets() throws IOException, GeneralSecurityException {
        List<Certificate> trusted = new ArrayList<>(issuers(null));
        trusted.addAll(systemIssuers());
        if (settings.certificates != null) trusted.addAll(issuersIn(settings.certificates));
        KeyStore all = KeyStore.getInstance("JKS");
        all.load(null, null);
        for (Certificate each : trusted) all.setCertificateEntry("certificate " + all.size(), each);
        SSLContext context = SSLContext.getInstance("TLS");
        context.init(null, managers(all), null);
        return context.getSocketFactory();
    }

    private static Collection<? extends Certificate> systemIssuers() {
        try {
            if (!Platform.isWindows() && !Platform.isMac()) return issuersIn("/etc/ssl/certs/ca-certificates.crt");
            KeyStore system = KeyStore.getInstance(Platform.isWindows() ? "Windows-ROOT" : "KeychainStore");
            system.load(null, null);
            return issuers(system);
        } catch (IOException | GeneralSecurityException e) {
            return Collections.emptyList(); // Java's own are enough for most people.
        }
    }

    private static Collection<? extends Certificate> issuersIn(String file)
            throws IOException, GeneralSecurityException {
        try (InputStream in = Files.newInputStream(Paths.get(file))) {
            return CertificateFactory.getInstance("X.509").generateCertificates(in);
        }
    }

    private static List<Certificate> issuers(KeyStore store) throws GeneralSecurityException {
        return Arrays.asList(((X509TrustManager) managers(store)[0]).getAcceptedIssuers());
    }

    private static TrustManager[] managers(KeyStore store) throws GeneralSecurityException {
        TrustManagerFactory factory = TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
        factory.init(store);
        return factory.getTrustManagers();
    }
}
