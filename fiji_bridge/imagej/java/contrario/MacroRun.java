package contrario;

import ij.IJ;
import ij.Macro;
import ij.gui.MessageDialog;
import ij.macro.Interpreter;
import java.awt.AWTEvent;
import java.awt.Dialog;
import java.awt.GraphicsEnvironment;
import java.awt.Toolkit;
import java.awt.event.AWTEventListener;
import java.awt.event.WindowEvent;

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

    /** Keeps the first failure of the macro that runs unattended, if there is one. */
    static boolean takes(String message) {
        MacroRun run = current;
        if (run != null) run.fail(message);
        return run != null;
    }

    private void fail(String message) {
        Interpreter running = Interpreter.getInstance() == null ? interpreter : Interpreter.getInstance();
        if (failure == null) failure = "line " + running.getLineNumber() + ": " + message;
    }

    private void run(String macro, String argument) {
        AWTEventListener closer = this::closeErrorDialog;
        if (!GraphicsEnvironment.isHeadless()) Toolkit.getDefaultToolkit().addAWTEventListener(closer, AWTEvent.WINDOW_EVENT_MASK);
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
        if (!GraphicsEnvironment.isHeadless()) Toolkit.getDefaultToolkit().removeAWTEventListener(closer);
        current = null;
    }

    private void closeErrorDialog(AWTEvent event) {
        if (event.getID() != WindowEvent.WINDOW_OPENED || !(event.getSource() instanceof Dialog)) return;
        Dialog dialog = (Dialog) event.getSource();
        boolean error = dialog.getTitle().equals("Macro Error") || dialog.getTitle().equals("No Image");
        if (error && !interpreter.wasError()) fail("a macro that it calls failed");
        if (error || dialog instanceof MessageDialog) dialog.dispose();
    }

    /** Whether the macro has ended, after waiting that long for it. */
    public boolean await(long milliseconds) throws InterruptedException {
        thread.join(milliseconds);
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
