package contrario.setup;

import static java.nio.file.StandardOpenOption.CREATE;
import static java.nio.file.StandardOpenOption.WRITE;

import java.io.File;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.FileVisitResult;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.nio.file.SimpleFileVisitor;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.ArrayList;
import java.util.List;
import java.util.UUID;

/** The folder that all of a user's Fijis share: Python, an environment for each version in use, and a log. */
final class Store {
    static final String VARIABLE = "CONTRARIO_HOME";

    final Path folder = Platform.folder(VARIABLE, Platform.dataFolder().resolve("contrario")).resolve("runtime");
    final Path python = folder.resolve("python");
    /** Kept after a failure, so that the next try downloads only what is missing. */
    final Path downloads = folder.resolve("downloads");

    final Path log = folder.resolve("setup.log");

    /** All of them, ready or not. */
    List<Environment> environments() {
        List<Environment> found = new ArrayList<>();
        File[] folders = folder.toFile().listFiles(file -> file.isDirectory() && file.getName().startsWith("env-"));
        if (folders != null) for (File each : folders) found.add(new Environment(each.toPath()));
        return found;
    }

    /** The one that is ready for the bundle, or null. */
    Environment find(Bundle bundle) {
        return environments().stream().filter(each -> bundle.id.equals(each.bundleId())).findAny().orElse(null);
    }

    /** A name that no earlier try has had: the programs that a killed Fiji started may still be writing to theirs. */
    Environment fresh() {
        return new Environment(folder.resolve("env-" + UUID.randomUUID().toString().substring(0, 8)));
    }

    /** Waits until no other Fiji changes the folder, and keeps them out until the result is closed. */
    FileChannel lock(Progress progress) throws IOException, InterruptedException {
        Files.createDirectories(folder);
        FileChannel channel = FileChannel.open(folder.resolve("lock"), CREATE, WRITE);
        try {
            while (channel.tryLock() == null) {
                progress.step("Waiting for another Fiji, which is setting Contrario up", 0);
                progress.check();
                Thread.sleep(200);
            }
            return channel;
        } catch (IOException | InterruptedException | RuntimeException e) {
            channel.close();
            throw e;
        }
    }

    void requireUnused() throws IOException {
        for (Environment each : environments()) {
            if (each.isInUse()) throw new IOException("Another Fiji is using Contrario. Close it, and try again.");
        }
    }

    /** Deletes the environments that are unfinished or outdated. What resists is left for the next time. */
    void tidy(Bundle bundle) {
        for (Environment each : environments()) {
            try {
                if (!bundle.id.equals(each.bundleId()) && !each.isWanted() && !each.isInUse()) each.delete();
            } catch (IOException e) {
                System.err.println("Contrario could not delete " + each.folder + ": " + e);
            }
        }
    }

    void clear() throws IOException {
        for (Environment each : environments()) each.delete();
        for (Path each : new Path[] {python, downloads, log}) deleteTree(each);
    }

    /** Links and Windows' junctions are deleted, never followed. */
    static void deleteTree(Path root) throws IOException {
        if (!Files.exists(root, LinkOption.NOFOLLOW_LINKS)) return;
        Files.walkFileTree(root, new SimpleFileVisitor<Path>() {
            @Override
            public FileVisitResult preVisitDirectory(Path path, BasicFileAttributes kind) throws IOException {
                if (!kind.isOther()) return FileVisitResult.CONTINUE;
                Files.delete(path);
                return FileVisitResult.SKIP_SUBTREE;
            }

            @Override
            public FileVisitResult visitFile(Path path, BasicFileAttributes kind) throws IOException {
                if (Platform.isWindows() && kind.isRegularFile()) Files.setAttribute(path, "dos:readonly", false);
                Files.delete(path);
                return FileVisitResult.CONTINUE;
            }

            @Override
            public FileVisitResult postVisitDirectory(Path path, IOException error) throws IOException {
                Files.delete(path);
                return FileVisitResult.CONTINUE;
            }
        });
    }
}
