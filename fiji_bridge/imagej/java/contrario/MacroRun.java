package contrario;

import ij.IJ;
import ij.Macro;
import ij.gui.MessageDialog;
import ij.macro.Interpreter;
import java.awt.Dialog;
import java.awt.GraphicsEnvironment;
import java.awt.Window;
import java.lang.reflect.Field;

/** Runs a macro with nobody there to close an error dialog, and keeps the reason if it fails. */
public final class MacroRun {
    private static volatile MacroRun current;

    private final Interpreter interpreter = new Interpreter();
    private final Thread thread;
    private volatile String failure;
    private volatile boolean endedEarly;

    public MacroRun(String macro, String argument) {
        current = this;
        // Macro.abort() stops only a thread whose name ends so.
        thread = Connection.daemon("Contrario Macro$", () -> run(macro, argument));
    }

    /** Keeps the first failure of the macro that runs unattended. Returns whether there is such a macro. */
    static boolean recordFailure(String message) {
        MacroRun run = current;
        if (run != null) run.fail(message);
        return run != null;
    }

    private void fail(String message) {
        Interpreter running = Interpreter.getInstance() == null ? interpreter : Interpreter.getInstance();
        if (failure == null) failure = "line " + line(running) + ": " + message;
    }

    /** After an error the interpreter has moved on, and only a private field still holds the line. */
    private static int line(Interpreter running) {
        try {
            Field errorLine = Interpreter.class.getDeclaredField("lineNumber");
            errorLine.setAccessible(true);
            return running.wasError() ? errorLine.getInt(running) : running.getLineNumber();
        } catch (ReflectiveOperationException e) {
            return running.getLineNumber();
        }
    }

    private void run(String macro, String argument) {
        Throwable thrown = null;
        try {
            IJ.getErrorMessage(); // Reading it clears it.
            interpreter.run(macro, argument);
        } catch (Throwable e) {
            thrown = e;
        }
        String last = thrown == null ? null : IJ.getErrorMessage();
        if (interpreter.getErrorMessage() != null) fail(interpreter.getErrorMessage());
        else if (last != null) fail(last);
        else if (thrown != null && !Macro.MACRO_CANCELED.equals(thrown.getMessage())) fail(thrown.toString());
        endedEarly = thrown != null;
        current = null;
    }

    private void closeIfError(Dialog dialog) {
        boolean error = dialog.getTitle().equals("Macro Error") || dialog.getTitle().equals("No Image");
        if (error && !interpreter.wasError()) fail("a macro that it calls failed");
        if (error || dialog instanceof MessageDialog) dialog.dispose();
    }

    /** Whether the macro has ended, after waiting that long for it. */
    public boolean await(long milliseconds) throws InterruptedException {
        thread.join(milliseconds);
        // A modal dialog that is closed before its thread has begun to wait for it keeps that thread for ever.
        if (thread.getState() == Thread.State.WAITING && !GraphicsEnvironment.isHeadless()) {
            for (Window window : Window.getWindows()) {
                if (window instanceof Dialog && window.isShowing()) closeIfError((Dialog) window);
            }
        }
        return !thread.isAlive();
    }

    /** Why the macro failed, or null. */
    public String failure() {
        return failure;
    }

    /** The line at which exit() ended the macro, or 0. */
    public int exitLine() {
        return endedEarly && failure == null ? interpreter.getLineNumber() : 0;
    }
}
