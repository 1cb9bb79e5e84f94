package contrario;

import ij.IJ;
import ij.ImagePlus;
import ij.gui.ImageCanvas;
import ij.gui.Toolbar;
import ij.text.TextPanel;
import java.awt.AWTEvent;
import java.awt.GraphicsEnvironment;
import java.awt.Rectangle;
import java.awt.Toolkit;
import java.awt.event.MouseEvent;
import java.util.List;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;

/** Tells Python of each click on one of our tables or overlays, and shows what Python says was chosen. */
final class Explorer {
    private static final double REACH_ON_SCREEN = 6;
    private static ExecutorService clicks;

    private Explorer() {}

    /** One listener serves every window, since ImageJ replaces an image's canvas whenever its axes change. */
    static synchronized void listen() {
        if (clicks != null || GraphicsEnvironment.isHeadless()) return;
        clicks = Executors.newSingleThreadExecutor(work -> {
            Thread thread = new Thread(work, "Contrario explorer");
            thread.setDaemon(true);
            return thread;
        });
        Toolkit.getDefaultToolkit().addAWTEventListener(event -> click((MouseEvent) event), AWTEvent.MOUSE_EVENT_MASK);
    }

    private static void click(MouseEvent event) {
        if (event.getID() != MouseEvent.MOUSE_CLICKED || event.getButton() != MouseEvent.BUTTON1) return;
        Message request = new Message().with("twice", event.getClickCount() == 2);
        if (event.getComponent() instanceof ImageCanvas) {
            ImageCanvas canvas = (ImageCanvas) event.getComponent();
            if (!Overlays.hasResult(canvas.getImage()) || Toolbar.getToolId() == Toolbar.MAGNIFIER) return;
            ask(canvas.getImage(), request.with("command", "choose_point")
                    .with("x", canvas.offScreenXD(event.getX()))
                    .with("y", canvas.offScreenYD(event.getY()))
                    .with("reach", REACH_ON_SCREEN / canvas.getMagnification()));
        } else if (event.getComponent().getParent() instanceof TextPanel) {
            Message row = Tables.chosenRow((TextPanel) event.getComponent().getParent());
            if (row != null) ask(null, request.with("command", "choose_row").with("row", row));
        }
    }

    private static void ask(ImagePlus image, Message request) {
        Host host = new Host(image);
        clicks.execute(() -> {
            String error = Job.run(request, host::answer, () -> false);
            if (error != null) IJ.showStatus(error);
        });
    }

    static void show(ImagePlus image, Message choice) {
        Tables.select(choice.text("origin"), choice.part("cells"));
        if (image != null) {
            Overlays.showChoice(image, Rois.decode(choice.list("overlay")));
            if (image.getCanvas() != null) reveal(image.getCanvas(), choice.list("point"));
        }
        IJ.showStatus(choice.text("status"));
    }

    /** Scrolls a zoomed image to the point, if that is out of sight. */
    private static void reveal(ImageCanvas canvas, List<Integer> point) {
        Rectangle view = canvas.getSrcRect();
        if (view.contains(point.get(0), point.get(1))) return;
        int left = Math.max(0, Math.min(point.get(0) - view.width / 2, canvas.getImage().getWidth() - view.width));
        int top = Math.max(0, Math.min(point.get(1) - view.height / 2, canvas.getImage().getHeight() - view.height));
        canvas.setSourceRect(new Rectangle(left, top, view.width, view.height));
        canvas.repaint();
    }
}
