package contrario;

import ij.gui.Roi;
import ij.io.RoiDecoder;
import ij.io.RoiEncoder;
import ij.plugin.frame.RoiManager;
import java.awt.EventQueue;
import java.awt.GraphicsEnvironment;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/** The ROI Manager. ROIs travel in ImageJ's own file format. */
final class Rois {
    private static final int ADDED_AT_ONCE = 500;
    private static final String ORIGIN = "contrario_origin";

    private Rois() {}

    static List<Roi> decode(List<byte[]> encoded) {
        if (encoded == null) return null;
        List<Roi> rois = new ArrayList<>();
        for (byte[] bytes : encoded) rois.add(RoiDecoder.openFromByteArray(bytes));
        return rois;
    }

    /** In batch mode this is the macro's hidden manager, as for ImageJ's own commands. */
    private static RoiManager manager() {
        return GraphicsEnvironment.isHeadless() ? null : RoiManager.getInstance();
    }

    static int count() {
        return manager() == null ? 0 : manager().getCount();
    }

    /** The selected ROIs if there are several, and otherwise all: a click on one is only a look at it. */
    static List<byte[]> encoded() {
        List<byte[]> encoded = new ArrayList<>();
        RoiManager manager = manager();
        if (manager == null) return encoded;
        Roi[] selected = manager.getSelectedRoisAsArray();
        for (Roi roi : selected.length > 1 ? selected : manager.getRoisAsArray()) {
            encoded.add(RoiEncoder.saveAsByteArray(roi));
        }
        return encoded;
    }

    /** Adds the ROIs after those that are there, less ours whose origin begins with {@code replaces}, if given. */
    static void add(List<Roi> rois, String replaces) throws Exception {
        boolean opens = manager() == null;
        RoiManager manager = opens ? RoiManager.getRoiManager() : manager();
        if (opens && manager.isShowing()) Windows.place(manager);
        List<Roi> all = new ArrayList<>(Arrays.asList(manager.getRoisAsArray()));
        if (replaces != null && all.removeIf(roi -> String.valueOf(roi.getProperty(ORIGIN)).startsWith(replaces))) {
            onEventThread(manager::reset); // Deleting them one by one takes minutes.
            append(manager, all);
        }
        append(manager, rois);
    }

    /** A few at a time, so that the event thread stays free in between. */
    private static void append(RoiManager manager, List<Roi> rois) throws Exception {
        for (int start = 0; start < rois.size(); start += ADDED_AT_ONCE) {
            List<Roi> some = rois.subList(start, Math.min(start + ADDED_AT_ONCE, rois.size()));
            onEventThread(() -> some.forEach(roi -> manager.add(roi, -1)));
        }
    }

    /** The manager's list is Swing's. */
    private static void onEventThread(Runnable work) throws Exception {
        if (EventQueue.isDispatchThread()) work.run();
        else EventQueue.invokeAndWait(work);
    }
}
