package contrario;

import ij.IJ;
import ij.WindowManager;
import ij.gui.GUI;
import ij.gui.ImageWindow;
import java.awt.Dialog;
import java.awt.Frame;
import java.awt.GraphicsEnvironment;
import java.awt.Rectangle;
import java.awt.Window;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.TreeSet;

/** Finds room on the screen for the windows that we open. Those that were open before are never moved. */
final class Windows {
    private static final int GAP = 4;
    private static final int LOG_WIDTH = 560;

    private Windows() {}

    static void log(String text) {
        boolean opens = !GraphicsEnvironment.isHeadless() && WindowManager.getFrame("Log") == null;
        IJ.log(text);
        Frame log = opens ? WindowManager.getFrame("Log") : null;
        if (log == null) return;
        log.setSize(Math.max(log.getWidth(), LOG_WIDTH), log.getHeight());
        place(log);
    }

    /** Moves the window to where it covers the least: of such places, the highest, and then the leftmost. */
    static void place(Window window) {
        if (window == null) return;
        Rectangle screen = GUI.getMaxWindowBounds(IJ.getInstance() == null ? window : IJ.getInstance());
        List<Rectangle> others = new ArrayList<>();
        for (Window other : Window.getWindows()) {
            boolean ordinary = other instanceof Frame || other instanceof Dialog;
            if (ordinary && other != window && other.isShowing()) others.add(other.getBounds());
        }
        Rectangle best = window.getBounds();
        // Just after a zoom, the window manager may still report the size from before.
        if (window instanceof ImageWindow) best.add(new Rectangle(best.getLocation(), window.getPreferredSize()));
        TreeSet<Integer> lefts = new TreeSet<>(Arrays.asList(screen.x, screen.x + screen.width - best.width));
        TreeSet<Integer> tops = new TreeSet<>(Arrays.asList(screen.y, screen.y + screen.height - best.height));
        for (Rectangle other : others) {
            lefts.addAll(Arrays.asList(other.x + other.width + GAP, other.x - best.width - GAP));
            tops.addAll(Arrays.asList(other.y + other.height + GAP, other.y - best.height - GAP));
        }
        long least = Long.MAX_VALUE;
        for (int top : tops) {
            for (int left : lefts) {
                Rectangle place = new Rectangle(left, top, best.width, best.height);
                long covered = screen.contains(place) ? covered(place, others) : Long.MAX_VALUE;
                if (covered < least) {
                    least = covered;
                    best = place;
                }
            }
        }
        window.setLocation(best.x, best.y);
    }

    private static long covered(Rectangle place, List<Rectangle> others) {
        long area = 0;
        for (Rectangle other : others) {
            Rectangle shared = place.intersection(other);
            if (!shared.isEmpty()) area += (long) shared.width * shared.height;
        }
        return area;
    }
}
