package contrario.setup;

import static java.nio.charset.StandardCharsets.UTF_8;

import contrario.Connection;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.PrintWriter;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.TimeUnit;

/** Runs programs one at a time. What they print goes to the log and the progress window. */
final class Runner {
    private static final int LINES_IN_A_MESSAGE = 8;

    private final ProcessBuilder builder;
    private final PrintWriter log;
    private final Progress progress;

    Runner(ProcessBuilder builder, PrintWriter log, Progress progress) {
        this.builder = builder.redirectErrorStream(true);
        this.log = log;
        this.progress = progress;
    }

    /** Returns null if the program succeeds, and else its last lines. It is ended on Cancel, and when Fiji quits. */
    String run(List<String> command) throws IOException, InterruptedException {
        progress.check();
        log.println("> " + String.join(" ", command));
        Process process = builder.command(command).start();
        Thread ending = new Thread(process::destroyForcibly);
        List<String> output = new CopyOnWriteArrayList<>();
        try {
            Runtime.getRuntime().addShutdownHook(ending);
            process.getOutputStream().close();
            Thread reader = Connection.daemon("Contrario setup", () -> relay(process, output));
            while (!process.waitFor(100, TimeUnit.MILLISECONDS)) progress.check();
            reader.join(2000);
        } finally {
            process.destroyForcibly().waitFor(5, TimeUnit.SECONDS);
            Runtime.getRuntime().removeShutdownHook(ending);
        }
        if (process.exitValue() == 0) return null;
        return output.isEmpty() ? "It ended with status " + process.exitValue() + "." : String.join("\n", output);
    }

    private void relay(Process process, List<String> output) {
        try (BufferedReader lines = new BufferedReader(new InputStreamReader(process.getInputStream(), UTF_8))) {
            for (String read; (read = lines.readLine()) != null; ) {
                String line = NetworkSettings.withoutPasswords(read.trim());
                if (line.isEmpty()) continue;
                log.println(line);
                progress.detail(line);
                if (line.startsWith("error:")) output.clear();
                if (!line.startsWith("Download")) output.add(line);
                if (output.size() > LINES_IN_A_MESSAGE) output.remove(1); // The first names the error.
            }
        } catch (IOException e) {
            // The program was ended, which closes its pipe.
        }
    }
}
