package contrario;

import ij.gui.Roi;
import ij.io.RoiDecoder;
import ij.io.RoiEncoder;
import ij.plugin.frame.RoiManager;
import java.awt.EventQueue;
import java.awt.GraphicsEnvironment;
import java.util.ArrayList;
import java.util.List;

/** The ROI Manager. ROIs travel in ImageJ's own file format. */
final class Rois {
    private static final int ADDED_AT_ONCE = 500;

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

    /** Appends a few at a time on the event thread, which Swing's list needs and which stays free in between. */
    static void add(List<Roi> rois) throws Exception {
        RoiManager manager = manager() != null ? manager() : RoiManager.getRoiManager();
        for (int start = 0; start < rois.size(); start += ADDED_AT_ONCE) {
            List<Roi> some = rois.subList(start, Math.min(start + ADDED_AT_ONCE, rois.size()));
            Runnable append = () -> some.forEach(roi -> manager.add(roi, -1));
            if (EventQueue.isDispatchThread()) append.run();
            else EventQueue.invokeAndWait(append);
        }
    }
}
