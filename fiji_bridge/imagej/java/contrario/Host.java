package contrario;

import ij.IJ;
import ij.ImagePlus;
import ij.Prefs;
import ij.WindowManager;
import ij.macro.Interpreter;
import ij.plugin.frame.Recorder;
import java.awt.GraphicsEnvironment;
import java.util.Arrays;

/** What Python may ask of ImageJ during one job. fiji_bridge/commands/menu/host.py is the other side. */
public final class Host {
    private static final String PREFERENCES = "contrario.";

    // These belong to the thread that started the job, which need not be the one that answers.
    private final Interpreter macro = Command.callingMacro();
    private final boolean scripted = Thread.currentThread().getName().startsWith("Run$_");
    private ImagePlus image;
    private Form form;

    public Host() {
        this(WindowManager.getCurrentImage());
    }

    public Host(ImagePlus image) {
        this.image = image;
    }

    /** Answers one call on the caller's thread, for Python that runs in this process. */
    public byte[] answer(byte[] call) {
        return Wire.encode(answer(Wire.decode(call)));
    }

    public Message answer(Message call) {
        return Job.reply(call, () -> dispatch(call));
    }

    private Object dispatch(Message call) throws Exception {
        switch (call.text("call")) {
            case "context":
                return new Message()
                        .with("display", !GraphicsEnvironment.isHeadless())
                        .with("folder", System.getProperty("user.dir"))
                        .with("tables", Tables.titles())
                        .with("rois", Rois.count())
                        .with("images", Images.openKeys())
                        .with("titles", Arrays.asList(WindowManager.getImageTitles()))
                        .with("figures", Figures.openSlots())
                        .with("edited", Tables.edited());
            case "image":
                ImagePlus meant = call.has("title") ? WindowManager.getImage(call.text("title")) : image;
                return meant == null ? null : Images.describe(meant);
            case "plane":
                return Images.plane(call.has("key") ? Images.find(call.text("key")) : image, call.integer("index"));
            case "rois":
                return Rois.encoded();
            case "table":
                return Tables.read(call.text("title"));
            case "variable":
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
            case "use_image":
                image = Images.find(call.text("key"));
                break;
            case "remember":
                Prefs.set(PREFERENCES + call.text("key"), call.text("value"));
                break;
            case "open_form":
                form = new Form(call, image);
                break;
            case "annotate_form":
                form.annotate(call.text("message"), call.flag("warning"), Rois.decode(call.list("rois")));
                break;
            case "update_form":
                form.update(call.part("values"), call.part("histogram"));
                break;
            case "close_form":
                closeForm();
                break;
            case "record":
                record(call.text("label"), call.text("options"));
                break;
            case "progress":
                IJ.showStatus(call.text("text"));
                IJ.showProgress(call.integer("permille") / 1000.0);
                break;
            case "log":
                Windows.log(call.text("text"));
                break;
            case "show":
                show(call);
                break;
            case "show_image":
                Figures.showImage(call);
                if (!call.flag("in_front")) keepCurrent();
                break;
            case "show_plot":
                Figures.showPlot(call);
                keepCurrent();
                break;
            case "show_choice":
                Explorer.show(image, call);
                break;
            case "move_to":
                Images.moveTo(image, call.list("position"));
                break;
            case "run_plugin":
                TrackMateSession.open(call.text("argument"));
                break;
            default:
                throw new IllegalStateException("the plugin does not know the call " + call.text("call"));
        }
    }

    /** Shows a whole result in one call, so that Esc leaves all of it or none. */
    private void show(Message call) throws Exception {
        if (call.has("overlay")) Overlays.showResult(image, call.integer("channel"), Rois.decode(call.list("overlay")));
        if (call.has("rois")) Rois.add(Rois.decode(call.list("rois")), call.text("replaces"));
        if (call.has("origin")) Result.clear();
        for (Message table : call.<Message>list("tables")) {
            Result.keep(table.text("name"), table.part("columns"));
            if (table.has("title")) Tables.show(table, call.text("origin"));
        }
        Explorer.listen();
    }

    /** A macro's next line expects its own image, and not the figure that was just opened. */
    private void keepCurrent() {
        if (scripted && image != null && WindowManager.getImage(image.getID()) != null) IJ.selectWindow(image.getID());
    }

    /** Records at once: while a dialog is open or a job runs, other commands reset the Recorder's own state. */
    private void record(String label, String options) {
        if (!Recorder.record || scripted) return;
        String given = options.isEmpty() && !Recorder.scriptMode() ? "" : ", \"" + Recorder.fixString(options) + '"';
        String start = !Recorder.scriptMode() ? "run(" : options.isEmpty() ? "IJ.run(" : "IJ.run(imp, ";
        Recorder.recordString(start + '"' + label + '"' + given + ");\n");
    }

    private static boolean hasClass(String name) {
        return IJ.getClassLoader().getResource(name.replace('.', '/') + ".class") != null;
    }

    public boolean isAsking() {
        return form != null;
    }

    public boolean wasRefused() {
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
