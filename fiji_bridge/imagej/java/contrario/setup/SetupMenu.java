package contrario.setup;

import ij.IJ;
import ij.Macro;
import java.awt.GraphicsEnvironment;
import java.io.IOException;

/** Shows versions and paths, and installs, repairs or removes the private Python. */
public final class SetupMenu {
    private final Store store = new Store();

    /** The options are a macro's, or null for a click. */
    public void run(String options) throws IOException {
        try {
            if (options != null || GraphicsEnvironment.isHeadless()) {
                runUnattended(new Bundle(), options == null ? "show" : Macro.getValue(options, "action", ""));
            } else {
                runWithWindow(new Bundle());
            }
        } catch (InterruptedException e) {
            IJ.showStatus("Contrario's setup was cancelled");
        }
    }

    /** A macro that names an action has agreed to it. */
    private void runUnattended(Bundle bundle, String action) throws IOException, InterruptedException {
        Progress status = (name, percent) -> IJ.showStatus("Contrario: " + name);
        switch (action) {
            case "show":
                IJ.log(report(bundle));
                break;
            case "install":
            case "repair":
                Setup.install(bundle, store, status, action.equals("repair"));
                break;
            case "remove":
                Setup.remove(store, status);
                break;
            default:
                throw new IOException("Contrario Setup: action must be show, install, repair or remove.");
        }
    }

    private void runWithWindow(Bundle bundle) throws IOException, InterruptedException {
        try (SetupWindow window = new SetupWindow()) {
            boolean ready = store.find(bundle) != null;
            String answer = window.ask(report(bundle), "Close", ready ? "Repair..." : "Install...", "Remove...");
            if (answer.equals("Remove...")) {
                String question = "Delete Contrario's Python from " + store.folder + "?\n\nYour movies and results "
                        + "are not touched. The next command of Contrario offers to download it again.";
                if (window.ask(question, SetupWindow.CANCEL, "Remove").equals("Remove")) Setup.remove(store, window);
            } else if (answer.endsWith("...") && Setup.agrees(window, bundle, store)) {
                Setup.install(bundle, store, window, ready);
            }
        }
    }

    private String report(Bundle bundle) throws IOException {
        Environment environment = store.find(bundle);
        NetworkSettings network = new NetworkSettings();
        Object proxy = network.proxy(network.index);
        return NetworkSettings.withoutPasswords(String.join("\n",
                "Contrario " + bundle.version + " (build " + bundle.id + ")",
                "Plugin: " + Bundle.location(),
                "Environment: " + (environment == null ? "not installed in " + store.folder : environment.folder),
                environment == null ? "No Python yet" : Setup.python(environment),
                "Log: " + store.log,
                "Package index: " + network.index,
                "Proxy: " + (proxy == null ? "none" : proxy),
                "ImageJ " + IJ.getFullVersion() + ", Java " + System.getProperty("java.version"),
                Platform.describe()));
    }
}
