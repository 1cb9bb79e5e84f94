package contrario;

import ij.IJ;
import ij.Macro;
import ij.macro.Interpreter;
import ij.plugin.PlugIn;
import ij.plugin.frame.Recorder;
import java.awt.GraphicsEnvironment;
import java.io.IOException;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.TimeUnit;

/**
 * Runs one of Python's commands. Python's calls are answered on the thread that ImageJ gave the command, since the
 * options, the current image and batch mode all belong to that thread.
 */
public final class Command implements PlugIn {
    private static final long POLL_MILLISECONDS = 50;
    /** Esc also closes other commands' dialogs, which withdraw it at once. Only an Esc that stands is meant for us. */
    private static final long ESCAPE_STANDS_MILLISECONDS = 150;

    private long escapeSince;

    @Override
    public void run(String name) {
        String options = Macro.getOptions();
        if (!Thread.currentThread().getName().startsWith("Run$_")) Recorder.setCommand(null); // Host.record does it.
        IJ.resetEscape();
        Result.clear();
        String error;
        try {
            error = converse(name, options);
        } catch (IOException e) {
            error = e.getMessage();
        } catch (InterruptedException e) {
            throw new RuntimeException(Macro.MACRO_CANCELED);
        }
        if (error != null) fail(error);
    }

    /** Answers Python until the job ends, and returns its error, if any. */
    private String converse(String name, String options) throws IOException, InterruptedException {
        Host host = new Host();
        IJ.showStatus("Starting Contrario...");
        Connection connection = Connection.get();
        BlockingQueue<Message> inbox = new LinkedBlockingQueue<>();
        int job = connection.open(inbox);
        try {
            connection.send(job, new Message().with("command", name).with("options", options));
            while (true) {
                Message call = inbox.poll(POLL_MILLISECONDS, TimeUnit.MILLISECONDS);
                if (call != null && call.text("call").equals("end")) return call.text("error");
                if (host.isAsking() ? host.wasRefused() : escaped()) stop();
                if (call != null) connection.send(job, host.answer(call));
            }
        } finally {
            connection.close(job);
            host.close();
        }
    }

    private boolean escaped() {
        long now = System.currentTimeMillis();
        if (!IJ.escapePressed()) escapeSince = 0;
        else if (escapeSince == 0) escapeSince = now;
        return escapeSince != 0 && now - escapeSince >= ESCAPE_STANDS_MILLISECONDS;
    }

    private static void stop() {
        Interpreter macro = callingMacro();
        if (macro != null) halt(macro, "Contrario was stopped");
        Macro.abort();
        throw new RuntimeException(Macro.MACRO_CANCELED);
    }

    /** Shows the message, and stops the macro or script that called. */
    static void fail(String message) {
        Interpreter macro = callingMacro();
        if (MacroRun.takes(message)) {
            if (macro != null) halt(macro, message);
        } else if (GraphicsEnvironment.isHeadless()) {
            IJ.log(message);
            if (macro != null) halt(macro, message);
        } else if (macro != null) {
            macro.abort(wrap(message));
        } else {
            IJ.showMessage("Contrario", wrap(message));
        }
        if (Thread.currentThread().getName().startsWith("Run$_")) Macro.abort();
        throw new RuntimeException(Macro.MACRO_CANCELED);
    }

    /** Ends the macro with no dialog. */
    private static void halt(Interpreter macro, String message) {
        macro.setIgnoreErrors(true);
        macro.abort(message);
    }

    /** The macro that runs on this thread. Interpreter.getInstance() alone may be one that runs beside a click. */
    static Interpreter callingMacro() {
        for (StackTraceElement caller : Thread.currentThread().getStackTrace()) {
            if (caller.getClassName().equals(Interpreter.class.getName())) return Interpreter.getInstance();
        }
        return null;
    }

    static String wrap(String message) {
        return message.replaceAll("(.{70,}?) ", "$1\n");
    }
}
