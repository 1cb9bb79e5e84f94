package contrario;

import ij.IJ;
import ij.Macro;
import ij.macro.Interpreter;
import ij.plugin.PlugIn;
import ij.plugin.frame.Recorder;
import java.awt.GraphicsEnvironment;
import java.util.concurrent.CancellationException;

/** Runs one of Python's menu commands. */
public final class Command implements PlugIn {
    /** Esc also closes other commands' dialogs, which withdraw it at once. Only an Esc that stands is meant for us. */
    private static final long ESCAPE_STANDS_MILLISECONDS = 150;

    private long escapeSince;

    @Override
    public void run(String name) {
        String options = Macro.getOptions();
        if (!Thread.currentThread().getName().startsWith("Run$_")) Recorder.setCommand(null); // Host.record does it.
        IJ.resetEscape();
        IJ.showStatus("Starting Contrario...");
        Host host = new Host();
        Message request = new Message().with("command", name).with("options", options);
        String error;
        try {
            error = Job.run(request, host::answer, () -> host.isAsking() ? host.wasRefused() : escaped());
        } catch (CancellationException e) {
            Result.clear();
            throw stop();
        } finally {
            host.close();
        }
        if (error != null) {
            Result.clear();
            fail(error);
        }
    }

    private boolean escaped() {
        long now = System.currentTimeMillis();
        if (!IJ.escapePressed()) escapeSince = 0;
        else if (escapeSince == 0) escapeSince = now;
        return escapeSince != 0 && now - escapeSince >= ESCAPE_STANDS_MILLISECONDS;
    }

    private static RuntimeException stop() {
        Interpreter macro = callingMacro();
        if (macro != null) halt(macro, "Contrario was stopped");
        Macro.abort();
        return new RuntimeException(Macro.MACRO_CANCELED);
    }

    /** Shows the message, and stops the macro or script that called. */
    static void fail(String message) {
        Interpreter macro = callingMacro();
        if (MacroRun.recordFailure(message)) {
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
