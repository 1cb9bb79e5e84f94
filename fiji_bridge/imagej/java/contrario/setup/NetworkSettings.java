package contrario.setup;

import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.Proxy;
import java.net.ProxySelector;
import java.net.URI;
import java.net.URISyntaxException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The package index, proxy and certificates that the user has set for uv, pip, ImageJ or the system. */
final class NetworkSettings {
    private static final String PYPI = "https://pypi.org/simple/";
    private static final Pattern SETTING = Pattern.compile("([\\w-]+)\\s*[=:]\\s*(?:[\"']([^\"']*)[\"'].*|(.*))");

    private final Map<String, String> pip = new HashMap<>();

    /** It ends with a slash. */
    final URI index;
    /** A file of certificates to trust, or null. */
    final String certificates;

    NetworkSettings() throws IOException {
        for (Path file : pipFiles()) {
            for (Map<String, String> section : sections(file)) {
                if (section.get("").matches("global|install")) pip.putAll(section);
            }
        }
        String named = variable("UV_DEFAULT_INDEX", "UV_INDEX_URL", "PIP_INDEX_URL");
        String address = first(named, uvIndex(), pip.get("index-url"), PYPI).replaceFirst("^[\\w-]+=", "");
        index = parse(address.endsWith("/") ? address : address + "/");
        certificates = first(variable("SSL_CERT_FILE", "PIP_CERT", "REQUESTS_CA_BUNDLE"), pip.get("cert"));
    }

    /** The proxy for an address, or null to go there directly. */
    URI proxy(URI address) throws IOException {
        if (address.getHost() == null) return null;
        for (String exempt : first(variable("NO_PROXY"), "").split("[, ]+")) {
            String ending = "." + exempt.replaceFirst("^\\*?\\.", "");
            if (exempt.equals("*") || ("." + address.getHost()).endsWith(ending)) return null;
        }
        String named = variable(address.getScheme().toUpperCase(Locale.ROOT) + "_PROXY", "ALL_PROXY", "PIP_PROXY");
        named = first(named, pip.get("proxy"), javaProxy(address));
        return named == null ? null : parse(named.contains("://") ? named : "http://" + named);
    }

    /** Gives uv the same settings. They go in its environment, since they may hold passwords. */
    void applyTo(Map<String, String> environment) throws IOException {
        environment.remove("UV_INDEX_URL");
        environment.put("UV_DEFAULT_INDEX", index.toString());
        environment.putIfAbsent("UV_SYSTEM_CERTS", "true");
        if (certificates != null) environment.put("SSL_CERT_FILE", certificates);
        for (String scheme : new String[] {"http", "https"}) {
            // Python itself comes from outside, even where the index is inside. The address is only looked up in rules.
            URI proxy = proxy(scheme.equals(index.getScheme()) ? index : parse(PYPI.replaceFirst("https", scheme)));
            if (proxy != null) environment.put(scheme.toUpperCase(Locale.ROOT) + "_PROXY", proxy.toString());
        }
    }

    /** The text with no user name or password in its addresses. */
    static String withoutPasswords(Object text) {
        return text.toString().replaceAll("://[^/\\s]*@", "://");
    }

    /** Edit > Options > Proxy Settings, which sets only the one for HTTP, or the system's. */
    private static String javaProxy(URI address) {
        if (System.getProperty("java.net.useSystemProxies") == null) {
            System.setProperty("java.net.useSystemProxies", "true");
        }
        ProxySelector selector = ProxySelector.getDefault();
        if (selector == null) return null;
        for (String scheme : new String[] {address.getScheme(), "http"}) {
            for (Proxy proxy : selector.select(URI.create(scheme + "://" + address.getHost()))) {
                if (proxy.type() != Proxy.Type.HTTP) continue;
                InetSocketAddress place = (InetSocketAddress) proxy.address();
                return place.getHostString() + ":" + place.getPort();
            }
        }
        return null;
    }

    /** Later ones override earlier ones. */
    private static List<Path> pipFiles() {
        List<Path> files = new ArrayList<>();
        String name = Platform.isWindows() ? "pip/pip.ini" : "pip/pip.conf";
        files.add(systemSettings().resolve(Platform.isWindows() ? name : "pip.conf"));
        if (Platform.isMac()) files.add(Paths.get("/Library/Application Support", name));
        files.add(Platform.home().resolve(Platform.isWindows() ? name : "." + name));
        files.add(userSettings().resolve(name));
        if (Platform.isMac()) files.add(Platform.dataFolder().resolve(name));
        if (variable("PIP_CONFIG_FILE") != null) files.add(Paths.get(variable("PIP_CONFIG_FILE")));
        return files;
    }

    private static String uvIndex() throws IOException {
        Path user = Platform.folder("UV_CONFIG_FILE", userSettings().resolve("uv/uv.toml"));
        for (Path file : new Path[] {user, systemSettings().resolve("uv/uv.toml")}) {
            for (Map<String, String> section : sections(file)) {
                boolean isDefault = section.get("").equals("index") && first(section.get("default"), "").startsWith("t");
                String address = section.get(isDefault ? "url" : "index-url");
                if (address != null) return address;
            }
        }
        return null;
    }

    private static Path systemSettings() {
        return Platform.isWindows() ? Platform.folder("PROGRAMDATA", Paths.get("C:/ProgramData")) : Paths.get("/etc");
    }

    private static Path userSettings() {
        if (Platform.isWindows()) return Platform.folder("APPDATA", Platform.home().resolve("AppData/Roaming"));
        return Platform.folder("XDG_CONFIG_HOME", Platform.home().resolve(".config"));
    }

    /** The one-line settings of an INI or TOML file, by section. A section's own name is under the empty key. */
    private static List<Map<String, String>> sections(Path file) throws IOException {
        List<Map<String, String>> sections = new ArrayList<>();
        if (!Files.isRegularFile(file) || !Files.isReadable(file)) return sections;
        String text = new String(Files.readAllBytes(file), StandardCharsets.UTF_8).replace("\uFEFF", "");
        for (String line : ("[]\n" + text).split("\\s*\\R\\s*")) {
            Matcher setting = SETTING.matcher(line.trim());
            if (line.startsWith("[")) {
                sections.add(new HashMap<>());
                sections.get(sections.size() - 1).put("", line.replaceAll("^\\[+|].*", ""));
            } else if (setting.matches()) {
                String value = first(setting.group(2), setting.group(3));
                sections.get(sections.size() - 1).put(setting.group(1).replace('_', '-'), value);
            }
        }
        return sections;
    }

    private static URI parse(String address) throws IOException {
        try {
            URI parsed = new URI(address);
            if (parsed.getHost() != null) return parsed;
            throw new URISyntaxException("", "it names no server");
        } catch (URISyntaxException e) {
            throw new IOException("The index or proxy " + withoutPasswords(address) + " is wrong: " + e.getReason());
        }
    }

    /** The first of these environment variables that is set, in upper or lower case. */
    private static String variable(String... names) {
        for (String name : names) {
            String value = first(System.getenv(name), System.getenv(name.toLowerCase(Locale.ROOT)));
            if (value != null && !value.isEmpty()) return value;
        }
        return null;
    }

    /** The first that is not empty, or else the last. */
    private static String first(String... values) {
        for (String value : values) if (value != null && !value.isEmpty()) return value;
        return values[values.length - 1];
    }
}
