package contrario;

import ij.IJ;
import ij.ImagePlus;
import ij.Macro;
import ij.Prefs;
import ij.WindowManager;
import ij.gui.Roi;
import ij.macro.Interpreter;
import ij.plugin.frame.Recorder;
import java.awt.GraphicsEnvironment;
import java.util.List;

/** What Python may ask of ImageJ during one command. fiji_bridge/commands/fiji/host.py is the other side. */
public final class Host {
    private static final String PREFERENCES = "contrario.";

    private final ImagePlus image = WindowManager.getCurrentImage();
    private Form form;

    /** Answers one call on the caller's thread, for Python that runs in this process. */
    public byte[] answer(byte[] call) {
        return Wire.encode(answer(Wire.decode(call)));
    }

    Message answer(Message call) {
        try {
            return new Message().with("answer", dispatch(call));
        } catch (OutOfMemoryError e) {
            return new Message().with("error", "ImageJ ran out of memory: see Edit > Options > Memory & Threads");
        } catch (IllegalStateException e) {
            return new Message().with("error", String.valueOf(e.getMessage()));
        } catch (Exception e) {
            if (Macro.MACRO_CANCELED.equals(e.getMessage())) throw new RuntimeException(Macro.MACRO_CANCELED);
            e.printStackTrace();
            return new Message().with("error", "ImageJ failed in " + call.text("call") + ": " + e);
        }
    }

    private Object dispatch(Message call) throws Exception {
        switch (call.text("call")) {
            case "context":
                return new Message()
                        .with("display", !GraphicsEnvironment.isHeadless())
                        .with("folder", System.getProperty("user.dir"))
                        .with("tables", Tables.titles())
                        .with("rois", Rois.count());
            case "image":
                return image == null ? null : Images.describe(image);
            case "plane":
                return Images.plane(image, call.integer("index"));
            case "rois":
                return Rois.encoded();
            case "table":
                return Tables.read(call.text("title"));
            case "variable":
                Interpreter macro = Command.callingMacro();
                return macro == null ? null : macro.getVariableAsString(call.text("name"));
            case "has_class":
                return hasClass(call.text("name"));
            case "recall":
                return Prefs.get(PREFERENCES + call.text("key"), null);
            case "form_state":
                return form.state(call.integer("wait"));
            default:
                perform(call);
                return null;
        }
    }

    private void perform(Message call) throws Exception {
        switch (call.text("call")) {
            case "remember":
                Prefs.set(PREFERENCES + call.text("key"), call.text("value"));
                break;
            case "open_form":
                form = new Form(call, image);
                break;
            case "annotate_form":
                form.annotate(call.text("message"), call.flag("warning"), Rois.decode(call.list("rois")));
                break;
            case "close_form":
                closeForm();
                break;
            case "record":
                record(call.text("label"), call.text("options"));
                break;
            case "progress":
                IJ.showStatus(call.text("text"));
                IJ.showProgress(Math.min(call.integer("permille"), 999) / 1000.0);
                break;
            case "log":
                IJ.log(call.text("text"));
                break;
            case "show":
                show(call);
                break;
            case "run_plugin":
                IJ.runPlugIn(call.text("name"), call.text("argument"));
                break;
            default:
                throw new IllegalStateException("the plugin does not know the call " + call.text("call"));
        }
    }

    /** Shows a whole result in one call, so that Esc leaves all of it or none. */
    private void show(Message call) throws Exception {
        List<Roi> points = Rois.decode(call.list("rois"));
        if (call.has("overlay")) Images.replaceOverlay(image, Rois.decode(call.list("overlay")));
        if (points != null) Rois.add(points);
        for (Message table : call.<Message>list("tables")) {
            Result.keep(table.text("name"), table.part("columns"));
            if (table.has("title")) Tables.show(table.text("title"), table.part("columns"), table.part("constants"));
        }
    }

    /** Records at once: while a dialog is open or a job runs, other commands reset the Recorder's own state. */
    private static void record(String label, String options) {
        if (!Recorder.record || Thread.currentThread().getName().startsWith("Run$_")) return;
        String arguments = '"' + label + "\", \"" + Recorder.fixString(options) + "\");\n";
        Recorder.recordString((Recorder.scriptMode() ? "IJ.run(imp, " : "run(") + arguments);
    }

    private static boolean hasClass(String name) {
        return IJ.getClassLoader().getResource(name.replace('.', '/') + ".class") != null;
    }

    boolean isAsking() {
        return form != null;
    }

    boolean wasRefused() {
        return form.wasCancelled();
    }

    private void closeForm() {
        if (form != null) form.close();
        form = null;
        IJ.resetEscape();
    }

    public void close() {
        if (form != null) closeForm();
        IJ.showProgress(1.0);
        IJ.showStatus("");
    }
}
