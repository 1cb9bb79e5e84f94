package contrario.setup;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.math.BigInteger;
import java.net.URI;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.zip.ZipEntry;
import java.util.zip.ZipInputStream;

/** Gets the installer uv, which is one program in a wheel on the package index. */
final class Uv {
    private Uv() {}

    /** The program, downloaded into the folder unless an earlier try left it there. */
    static Path get(Bundle bundle, Platform platform, URI index, Downloader downloader, Path folder)
            throws IOException, InterruptedException {
        Path program = folder.resolve(Platform.program("uv-" + bundle.uvVersion));
        if (Files.exists(program)) return program;
        String page = new String(downloader.get(index.resolve("uv/")), StandardCharsets.UTF_8);
        String name = Pattern.quote("uv-" + bundle.uvVersion + "-py3-none-") + platform.wheelTag + "\\.whl";
        Matcher link = Pattern.compile("href=[\"']([^\"'#]*" + name + "[^\"'#]*)").matcher(page);
        if (!link.find()) throw new IOException("The package index " + index + " has no uv " + bundle.uvVersion + ".");
        URI address = downloader.reached.resolve(link.group(1).replace("&amp;", "&"));
        byte[] wheel = downloader.get(address);
        if (!bundle.uvHashes.contains(sha256(wheel))) throw new IOException(Installer.ALTERED + " " + address);
        unpack(wheel, program);
        return program;
    }

    private static void unpack(byte[] wheel, Path program) throws IOException {
        Path draft = program.resolveSibling("uv.part");
        try (ZipInputStream archive = new ZipInputStream(new ByteArrayInputStream(wheel))) {
            for (ZipEntry entry; (entry = archive.getNextEntry()) != null; ) {
                if (!entry.getName().endsWith("/scripts/" + Platform.program("uv"))) continue;
                Files.copy(archive, draft, StandardCopyOption.REPLACE_EXISTING);
                draft.toFile().setExecutable(true);
                Files.move(draft, program, StandardCopyOption.ATOMIC_MOVE);
                return;
            }
        }
        throw new IOException("The wheel of uv holds no program.");
    }

    private static String sha256(byte[] content) throws IOException {
        try {
            return String.format("%064x", new BigInteger(1, MessageDigest.getInstance("SHA-256").digest(content)));
        } catch (NoSuchAlgorithmException e) {
            throw new IOException(e);
        }
    }
}
