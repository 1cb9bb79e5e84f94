package contrario.setup;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.StandardOpenOption.APPEND;
import static java.nio.file.StandardOpenOption.CREATE;
import static java.nio.file.StandardOpenOption.READ;
import static java.nio.file.StandardOpenOption.WRITE;

import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.channels.OverlappingFileLockException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;

/** A folder with Python's libraries and ours. It counts only once it is marked as ready, which is the last step. */
final class Environment {
    /** A shared lock on the environment that this Fiji runs. The system drops it when Fiji ends in any way. */
    private static FileChannel held;

    final Path folder;

    Environment(Path folder) {
        this.folder = folder;
    }

    Path python() {
        return folder.resolve(Platform.isWindows() ? "Scripts/python.exe" : "bin/python");
    }

    /** The command line for one of our modules. -I keeps out the user's PYTHONPATH, PYTHONHOME and packages. */
    List<String> command(String module) {
        return new ArrayList<>(Arrays.asList(python().toString(), "-I", "-X", "utf8", "-m", module));
    }

    /** The id of the bundle that it was made from, or null unless it is ready. */
    String bundleId() {
        List<String> mark = lines("ready");
        return mark.isEmpty() || !Files.exists(python()) ? null : mark.get(0);
    }

    void markReady(Bundle bundle) throws IOException {
        noteJar();
        Files.write(folder.resolve("ready"), Collections.singleton(bundle.id), UTF_8);
    }

    /** A setting of the virtual environment, such as "home" or "version_info". */
    String setting(String name) {
        for (String line : lines("pyvenv.cfg")) if (line.startsWith(name + " = ")) return line.split(" = ", 2)[1];
        return "unknown";
    }

    /** Keeps other Fijis from removing it while this one runs. */
    void hold() {
        release();
        try {
            held = openLock();
            held.lock(0, 1, true);
            noteJar();
        } catch (IOException | OverlappingFileLockException e) {
            // It can still be run from a folder that is read-only, or is held since before Refresh Menus.
        }
    }

    static void release() {
        try {
            if (held != null) held.close();
        } catch (IOException e) {
            // The lock goes with the channel all the same.
        }
        held = null;
    }

    boolean isInUse() throws IOException {
        try (FileChannel lock = openLock()) {
            return lock.tryLock(0, 1, false) == null;
        } catch (OverlappingFileLockException e) {
            return true;
        }
    }

    /** Whether a jar that has used it, in any Fiji, is still there and has not been replaced by another version. */
    boolean isWanted() {
        String id = bundleId();
        return id != null && lines("jars").stream().anyMatch(jar -> id.equals(Bundle.idOf(jar)));
    }

    void delete() throws IOException {
        Files.deleteIfExists(folder.resolve("ready"));
        Store.deleteTree(folder);
    }

    private FileChannel openLock() throws IOException {
        return FileChannel.open(folder.resolve("in-use"), CREATE, READ, WRITE);
    }

    private void noteJar() throws IOException {
        if (lines("jars").contains(Bundle.location())) return;
        Files.write(folder.resolve("jars"), Collections.singleton(Bundle.location()), UTF_8, CREATE, APPEND);
    }

    private List<String> lines(String name) {
        try {
            return Files.readAllLines(folder.resolve(name), UTF_8);
        } catch (IOException e) {
            return Collections.emptyList();
        }
    }
}
