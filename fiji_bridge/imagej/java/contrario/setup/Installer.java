package contrario.setup;

import java.io.IOException;
import java.io.PrintWriter;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;

/** Makes an environment, from top to bottom. The caller holds the store's lock. */
final class Installer {
    static final String ALTERED = "A download is not the file that this jar records, so it was not used.";

    /** An environment with its Python takes 0.8 GB, and the downloads take more until they are unpacked. */
    private static final long NEEDED_BYTES = 1_000_000_000L;

    private static final String[] OTHER_PYTHONS = {"PYTHONHOME", "PYTHONPATH", "VIRTUAL_ENV", "CONDA_PREFIX",
        "UV_PYTHON", "UV_SYSTEM_PYTHON"};

    private final Bundle bundle;
    private final Store store;
    private final Progress progress;
    private final Platform platform;
    private final NetworkSettings network;
    private Runner runner;
    private Path uv;

    Installer(Bundle bundle, Store store, Progress progress) throws IOException {
        this.bundle = bundle;
        this.store = store;
        this.progress = progress;
        platform = Platform.current();
        network = new NetworkSettings();
    }

    /** What the user agrees to. */
    String plan() {
        return "It will download about 250 MB:\n"
                + "  \u2022 Python " + bundle.pythons.get(0) + ", as built by Astral (python-build-standalone)\n"
                + "  \u2022 the installer uv, and about 50 libraries such as NumPy, SciPy and Numba, from "
                + NetworkSettings.withoutPasswords(network.index) + "\n\n"
                + "Each file is checked against a recorded hash. They take 0.8 GB in " + store.folder + "\n\n"
                + "This takes a few minutes, once. It needs no administrator, and changes no other Python.";
    }

    /** With `anew`, nothing that is already there is trusted. An environment that is ready stays until this one is. */
    Environment install(boolean anew) throws IOException, InterruptedException {
        store.tidy(bundle);
        if (anew) Store.deleteTree(store.downloads);
        Files.createDirectories(store.downloads);
        requireSpace();
        Environment replaced = store.find(bundle);
        Environment made = store.fresh();
        try (PrintWriter log = new PrintWriter(Files.newBufferedWriter(store.log), true)) {
            log.println("Contrario " + bundle.version + ", " + Platform.describe());
            runner = new Runner(programs(), log, progress);
            fill(made, anew);
            made.markReady(bundle);
            if (replaced != null) replaced.delete();
        } finally {
            store.tidy(bundle);
        }
        try {
            Store.deleteTree(store.downloads);
        } catch (IOException e) {
            System.err.println("Contrario could not delete its downloads: " + e);
        }
        return made;
    }

    private void fill(Environment environment, boolean anew) throws IOException, InterruptedException {
        progress.step("Step 1 of 4: downloading the installer", 2);
        uv = Uv.get(bundle, platform, network.index, new Downloader(network, progress), store.downloads);

        progress.step("Step 2 of 4: downloading Python", 10);
        String python = makeEnvironment(environment, anew);

        progress.step("Step 3 of 4: downloading the libraries", 25);
        installPackages(environment, "--require-hashes", "-r", extract(python + ".txt"));
        installPackages(environment, extract(bundle.wheel));

        progress.step("Step 4 of 4: compiling for this computer", 70);
        require("Contrario's trial run failed.", runner.run(environment.command("fiji_bridge.server.warm_up")));
    }

    /** Returns the Python's name. Where ours cannot be downloaded, one that the computer already has will do. */
    private String makeEnvironment(Environment environment, boolean anew) throws IOException, InterruptedException {
        List<String> download = uv("python", "install", "--no-bin", "--no-registry", python(bundle.pythons.get(0)));
        if (anew) download.add("--reinstall");
        String notDownloaded = runner.run(download);
        String notMade = null;
        for (String version : bundle.pythons) {
            notMade = runner.run(uv("venv", "--no-project", "--no-python-downloads", "--clear", "--python",
                    python(version), environment.folder.toString()));
            if (notMade == null) return python(version);
            if (notDownloaded == null) throw failure("Python was downloaded, but does not run.", notMade);
        }
        throw failure("Python could not be downloaded. If that site is blocked, install Python "
                + bundle.pythons.get(0) + " from python.org, and Contrario will use it.", notDownloaded);
    }

    private String python(String version) {
        return "cpython-" + version + "-" + platform.key;
    }

    private void installPackages(Environment environment, String... what) throws IOException, InterruptedException {
        List<String> command = uv("pip", "install", "--no-deps", "--no-build", "--python");
        command.add(environment.python().toString());
        command.addAll(Arrays.asList(what));
        require("The libraries could not be installed. Check the network.", runner.run(command));
    }

    /** The file's name in the programs' working folder. uv would split a full path at its spaces. */
    private String extract(String name) throws IOException {
        return store.folder.relativize(bundle.extract(name, store.downloads)).toString();
    }

    private List<String> uv(String... arguments) {
        List<String> command = new ArrayList<>(Arrays.asList(uv.toString(), "--color", "never"));
        command.addAll(Arrays.asList(arguments));
        return command;
    }

    private ProcessBuilder programs() throws IOException {
        ProcessBuilder builder = new ProcessBuilder().directory(store.folder.toFile());
        Map<String, String> variables = builder.environment();
        for (String name : OTHER_PYTHONS) variables.remove(name);
        variables.put("UV_CACHE_DIR", store.downloads.resolve("cache").toString());
        variables.put("UV_PYTHON_INSTALL_DIR", store.python.toString());
        // The cache is deleted afterwards, so it must not be the target of symbolic links.
        variables.put("UV_LINK_MODE", Platform.isMac() ? "clone" : "hardlink");
        network.applyTo(variables);
        return builder;
    }

    private void requireSpace() throws IOException {
        long free = store.folder.toFile().getUsableSpace();
        if (store.folder.toFile().getTotalSpace() > 0 && free < NEEDED_BYTES) { // Some network drives give no size.
            throw new IOException(full() + " It has " + free / 1_000_000 + " MB free.");
        }
    }

    private String full() {
        return "The disk is too full: Contrario needs 1 GB in " + store.folder + ". Make room, or name a folder on "
                + "another disk in the environment variable " + Store.VARIABLE + ".";
    }

    private void require(String otherwise, String output) throws IOException {
        if (output != null) throw failure(otherwise, output);
    }

    private IOException failure(String summary, String output) {
        if (output.matches("(?is).*(no space left|not enough space|quota exceeded|os error (28|112|122)\\b).*")) {
            summary = full();
        } else if (output.contains("Hash mismatch")) {
            summary = ALTERED;
        }
        return new IOException(summary + "\n\n" + output + "\n\nThe log is " + store.log);
    }
}
