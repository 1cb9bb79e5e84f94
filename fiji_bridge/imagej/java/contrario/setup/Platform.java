package contrario.setup;

import java.io.IOException;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.util.Locale;

/** The systems that every library has a wheel for. fiji_bridge/server/bundle.py has the same names. */
enum Platform {
    WINDOWS("windows-x86_64-none", "win_amd64"),
    MAC_ARM("macos-aarch64-none", "macosx_\\w+_arm64"),
    MAC_INTEL("macos-x86_64-none", "macosx_\\w+_x86_64"),
    LINUX("linux-x86_64-gnu", "[\\w.]*manylinux[\\w.]+_x86_64"),
    LINUX_ARM("linux-aarch64-gnu", "[\\w.]*manylinux[\\w.]+_aarch64");

    private static final String SYSTEM = System.getProperty("os.name").toLowerCase(Locale.ROOT);

    /** As uv names it. */
    final String key;
    /** A pattern for the platform's part of a wheel's name. */
    final String wheelTag;

    Platform(String key, String wheelTag) {
        this.key = key;
        this.wheelTag = wheelTag;
    }

    /** The computer's platform, which may not be Java's: an old Fiji is 32-bit, or is emulated on an Arm Mac. */
    static Platform current() throws IOException {
        String processor = System.getProperty("os.arch");
        boolean arm = processor.equals("aarch64");
        if (isWindows()) {
            boolean narrow = processor.equals("x86") && System.getenv("PROCESSOR_ARCHITEW6432") == null;
            if (!narrow) return WINDOWS; // Windows on Arm runs these programs too.
        } else if (isMac()) {
            return arm || isEmulated() ? MAC_ARM : MAC_INTEL;
        } else if (SYSTEM.equals("linux") && (arm || processor.equals("amd64"))) {
            return arm ? LINUX_ARM : LINUX;
        }
        throw new IOException("Contrario needs 64-bit Windows, macOS or Linux, not " + describe() + ".");
    }

    private static boolean isEmulated() throws IOException {
        Process sysctl = new ProcessBuilder("/usr/sbin/sysctl", "-n", "hw.optional.arm64").start();
        return sysctl.getInputStream().read() == '1';
    }

    static String describe() {
        return String.join(" ", System.getProperty("os.name"), System.getProperty("os.version"), "on",
                System.getProperty("os.arch"));
    }

    static boolean isWindows() {
        return SYSTEM.startsWith("windows");
    }

    static boolean isMac() {
        return SYSTEM.startsWith("mac");
    }

    static String program(String name) {
        return isWindows() ? name + ".exe" : name;
    }

    static Path home() {
        return folder(isWindows() ? "USERPROFILE" : "HOME", Paths.get(System.getProperty("user.home")));
    }

    /** Where programs keep what belongs to one user on one computer. */
    static Path dataFolder() {
        if (isWindows()) return folder("LOCALAPPDATA", home().resolve("AppData/Local"));
        if (isMac()) return home().resolve("Library/Application Support");
        return folder("XDG_DATA_HOME", home().resolve(".local/share"));
    }

    /** The path that an environment variable names, if it is set. */
    static Path folder(String variable, Path otherwise) {
        String named = System.getenv(variable);
        return named == null || named.isEmpty() ? otherwise : Paths.get(named).toAbsolutePath();
    }
}
