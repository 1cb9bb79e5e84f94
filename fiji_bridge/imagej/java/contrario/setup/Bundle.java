package contrario.setup;

import java.io.IOException;
import java.io.InputStream;
import java.net.URISyntaxException;
import java.net.URL;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.nio.file.StandardCopyOption;
import java.util.Arrays;
import java.util.List;
import java.util.Properties;
import java.util.zip.ZipEntry;
import java.util.zip.ZipFile;

/** What this jar carries: our wheel, and the versions and hashes of all that is downloaded. */
final class Bundle {
    private static final String FOLDER = "contrario/bundle/";
    private static final String FACTS = "bundle.properties";

    /** A digest of the content. An environment serves only the bundle that it was made from. */
    final String id;

    final String version;
    final String wheel;
    final String uvVersion;
    final List<String> uvHashes;
    /** The version of Python to download, and then those that will do if one is already there. */
    final List<String> pythons;

    Bundle() throws IOException {
        Properties facts = read(open(FACTS));
        id = facts.getProperty("id");
        version = facts.getProperty("version");
        wheel = facts.getProperty("wheel");
        uvVersion = facts.getProperty("uv");
        uvHashes = Arrays.asList(facts.getProperty("uv.sha256").split(" "));
        pythons = Arrays.asList(facts.getProperty("pythons").split(" "));
    }

    /** Copies a file of the bundle into the folder. */
    Path extract(String name, Path folder) throws IOException {
        try (InputStream content = open(name)) {
            Files.copy(content, folder.resolve(name), StandardCopyOption.REPLACE_EXISTING);
        }
        return folder.resolve(name);
    }

    /** This jar's path, or its address where it has none. */
    static String location() {
        URL address = Bundle.class.getProtectionDomain().getCodeSource().getLocation();
        try {
            return Paths.get(address.toURI()).toString();
        } catch (URISyntaxException | IllegalArgumentException e) {
            return address.toString();
        }
    }

    /** The id of the bundle in another jar, or null if there is none now. */
    static String idOf(String jar) {
        try (ZipFile archive = new ZipFile(jar)) {
            ZipEntry entry = archive.getEntry(FOLDER + FACTS);
            return entry == null ? null : read(archive.getInputStream(entry)).getProperty("id");
        } catch (IOException e) {
            return null;
        }
    }

    private static InputStream open(String name) throws IOException {
        InputStream content = Bundle.class.getResourceAsStream("/" + FOLDER + name);
        if (content != null) return content;
        throw new IOException(location() + " holds no " + name + ". Replace it with a release's Contrario_.jar.");
    }

    private static Properties read(InputStream stream) throws IOException {
        try (InputStream content = stream) {
            Properties facts = new Properties();
            facts.load(content);
            return facts;
        }
    }
}
