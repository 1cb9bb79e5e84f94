package contrario.setup;

import contrario.Connection;
import ij.IJ;
import java.awt.EventQueue;
import java.awt.GraphicsEnvironment;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.FileSystemException;
import java.util.List;

/** The Python that the jar installs for itself. One Fiji makes one change at a time, and asks before a download. */
public final class Setup {
    public static final String MENU_PATH = "Plugins > Contrario > Contrario Setup...";

    private Setup() {}

    /** The command line of the server. On first use this asks, and installs it. */
    public static List<String> serverCommand() throws IOException {
        Bundle bundle = new Bundle();
        Store store = new Store();
        if (store.find(bundle) == null && (GraphicsEnvironment.isHeadless() || EventQueue.isDispatchThread())) {
            throw new IOException("Contrario is not set up yet. Choose " + MENU_PATH + ", or let it download "
                    + "Python with run(\"Contrario Setup...\", \"action=install\").");
        }
        synchronized (Setup.class) {
            Environment environment = store.find(bundle);
            if (environment == null) {
                try (SetupWindow window = new SetupWindow()) {
                    if (!agrees(window, bundle, store)) throw new InterruptedException();
                    environment = install(bundle, store, window, false);
                } catch (InterruptedException e) {
                    throw cancelled();
                }
            }
            environment.hold();
            return environment.command("fiji_bridge.server");
        }
    }

    static boolean agrees(SetupWindow window, Bundle bundle, Store store) throws IOException, InterruptedException {
        boolean other = store.environments().stream().anyMatch(each -> each.bundleId() != null);
        String why = "Contrario " + bundle.version + (other ? " has to update its" : " needs a") + " private Python. ";
        return window.ask(why + new Installer(bundle, store, window).plan(), "Install", SetupWindow.CANCEL).equals("Install");
    }

    static IOException cancelled() {
        return new IOException("Contrario's setup was cancelled. Its next command offers it again.");
    }

    /** With `repair`, an environment that is already there is replaced. */
    @SuppressWarnings("try")
    static synchronized Environment install(Bundle bundle, Store store, Progress progress, boolean repair)
            throws IOException, InterruptedException {
        try (FileChannel lock = store.lock(progress)) {
            if (repair) takeOver(store);
            Environment ready = repair ? null : store.find(bundle); // Another Fiji may have made it meanwhile.
            if (ready != null) return ready;
            Environment made = new Installer(bundle, store, progress).install(repair);
            IJ.log("Contrario " + bundle.version + " is set up in " + made.folder + ", with " + python(made) + ".");
            return made;
        } catch (IOException e) {
            throw new IOException("Contrario could not be set up. " + explain(e));
        }
    }

    @SuppressWarnings("try")
    static synchronized void remove(Store store, Progress progress) throws IOException, InterruptedException {
        try (FileChannel lock = store.lock(progress)) {
            takeOver(store);
            progress.step("Removing Contrario's Python", 50);
            store.clear();
        } catch (IOException e) {
            throw new IOException("Contrario's Python could not be removed. " + explain(e));
        }
        IJ.log("Contrario's Python is removed. To remove the menu too, quit and delete " + Bundle.location());
    }

    private static void takeOver(Store store) throws IOException, InterruptedException {
        Connection.stopChild("Contrario's Python was stopped by " + MENU_PATH);
        Environment.release();
        store.requireUnused();
    }

    static String python(Environment environment) {
        return "Python " + environment.setting("version_info") + " from " + environment.setting("home");
    }

    /** The message of a file system's exception may be a bare path. */
    private static String explain(IOException e) {
        if (!(e instanceof FileSystemException)) return NetworkSettings.withoutPasswords(String.valueOf(e.getMessage()));
        return "A file cannot be changed (" + e.getClass().getSimpleName() + ": " + e.getMessage() + "). The "
                + "environment variable " + Store.VARIABLE + " can name another folder.";
    }
}
