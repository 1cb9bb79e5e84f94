package contrario;

import contrario.setup.Setup;
import java.io.BufferedInputStream;
import java.io.BufferedReader;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;

/** Python as a child process, spoken to over its pipes. It exits when its input closes, as it does when Fiji exits. */
final class ServerProcess implements Consumer<byte[]> {
    private static final String GREETING = "contrario protocol ";
    private static final String COMMAND = "server-command.txt";
    private static final String REMEDY = ServerProcess.class.getResource(COMMAND) != null
            ? "Run \"contrario install\" on this Fiji's folder again."
            : "Choose " + Setup.MENU_PATH + " and press Repair.";

    private final Process process;
    private final DataOutputStream out;
    private volatile String lastErrorLine = "";

    ServerProcess(List<String> command, Connection connection) throws IOException {
        try {
            process = new ProcessBuilder(command).start();
        } catch (IOException e) {
            throw new IOException("Python cannot be started at " + command.get(0) + ". " + REMEDY, e);
        }
        out = new DataOutputStream(process.getOutputStream());
        Thread errors = Connection.daemon("Contrario errors", this::relayErrors);
        Connection.daemon("Contrario reader", () -> {
            String reason = listen(connection, errors);
            process.destroy();
            connection.lose(reason);
        });
    }

    /** The command line that "contrario install" stored in this jar, or else that of the jar's own Python. */
    static List<String> command() throws IOException {
        try (InputStream stream = ServerProcess.class.getResourceAsStream(COMMAND)) {
            if (stream == null) return Setup.serverCommand();
            BufferedReader lines = reader(stream);
            List<String> command = new ArrayList<>();
            for (String line = lines.readLine(); line != null; line = lines.readLine()) command.add(line);
            return command;
        }
    }

    @Override
    public void accept(byte[] message) {
        try {
            out.writeInt(message.length);
            out.write(message);
            out.flush();
        } catch (IOException e) {
            process.destroy(); // The reader then tells the jobs.
        }
    }

    /** Lets Python remove its unfinished files, and waits until it is gone. */
    void stop() throws InterruptedException {
        Connection.daemon("Contrario stopper", () -> {
            try {
                out.close(); // This blocks for as long as a message is being sent.
            } catch (IOException e) {
                process.destroy();
            }
        });
        if (!process.waitFor(5, TimeUnit.SECONDS)) process.destroyForcibly().waitFor();
    }

    /** Passes on messages for as long as they come, then says why they stopped. */
    private String listen(Connection connection, Thread errors) {
        DataInputStream in = new DataInputStream(new BufferedInputStream(process.getInputStream()));
        boolean started = false;
        try {
            String protocol = greeting(in);
            if (!protocol.equals(String.valueOf(Wire.PROTOCOL))) {
                return "This plugin speaks protocol " + Wire.PROTOCOL
                        + ", and Python's Contrario " + protocol + ". " + REMEDY;
            }
            started = true;
            while (true) {
                byte[] message = new byte[in.readInt()];
                in.readFully(message);
                connection.receive(message);
            }
        } catch (IOException e) {
            String what = exitMessage(errors);
            return started ? what + " The next command starts it again." : what + " " + REMEDY;
        } catch (RuntimeException | OutOfMemoryError e) {
            return "Python's answer could not be read (" + e + "). The next command starts it again.";
        }
    }

    /** The protocol's version. Whatever Python's start-up files print before it is skipped. */
    private static String greeting(InputStream in) throws IOException {
        StringBuilder line = new StringBuilder();
        for (int c = in.read(); c >= 0; c = in.read()) {
            if (c != '\n') line.append((char) c);
            else if (line.indexOf(GREETING) == 0) return line.substring(GREETING.length());
            else line.setLength(0);
        }
        throw new EOFException();
    }

    private String exitMessage(Thread errors) {
        String status = "";
        try {
            if (process.waitFor(1, TimeUnit.SECONDS)) status = " with status " + process.exitValue();
            errors.join(500);
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
        }
        String cause = lastErrorLine.isEmpty() ? "" : " (" + lastErrorLine + ")";
        return "Contrario's Python process stopped" + status + cause + ".";
    }

    private void relayErrors() {
        try (BufferedReader lines = reader(process.getErrorStream())) {
            for (String line = lines.readLine(); line != null; line = lines.readLine()) {
                if (!line.trim().isEmpty()) lastErrorLine = line.trim();
                System.err.println(line);
            }
        } catch (IOException e) {
            // The process was destroyed, which closes its pipes.
        }
    }

    private static BufferedReader reader(InputStream stream) {
        return new BufferedReader(new InputStreamReader(stream, StandardCharsets.UTF_8));
    }
}
