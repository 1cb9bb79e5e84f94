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

    /** Null if the program ends well, and else its last words. It is ended on Cancel, and when Fiji quits. */
    String run(List<String> command) throws IOException, InterruptedException {
        progress.check();
        log.println("> " + String.join(" ", command));
        Process process = builder.command(command).start();
        Thread ending = new Thread(process::destroyForcibly);
        List<String> said = new CopyOnWriteArrayList<>();
        try {
            Runtime.getRuntime().addShutdownHook(ending);
            process.getOutputStream().close();
            Thread reader = Connection.daemon("Contrario setup", () -> relay(process, said));
            while (!process.waitFor(100, TimeUnit.MILLISECONDS)) progress.check();
            reader.join(2000);
        } finally {
            process.destroyForcibly().waitFor(5, TimeUnit.SECONDS);
            Runtime.getRuntime().removeShutdownHook(ending);
        }
        if (process.exitValue() == 0) return null;
        return said.isEmpty() ? "It ended with status " + process.exitValue() + "." : String.join("\n", said);
    }

    private void relay(Process process, List<String> said) {
        try (BufferedReader lines = new BufferedReader(new InputStreamReader(process.getInputStream(), UTF_8))) {
            for (String read; (read = lines.readLine()) != null; ) {
                String line = NetworkSettings.withoutPasswords(read.trim());
                if (line.isEmpty()) continue;
                log.println(line);
                progress.detail(line);
                if (line.startsWith("error:")) said.clear();
                if (!line.startsWith("Download")) said.add(line);
                if (said.size() > LINES_IN_A_MESSAGE) said.remove(1); // The first names the error.
            }
        } catch (IOException e) {
            // The program was ended, and has no more to say.
        }
    }
}
