package contrario;

import ij.ImagePlus;
import ij.ImageStack;
import ij.gui.Plot;
import ij.gui.PlotWindow;
import ij.measure.Calibration;
import java.awt.GraphicsEnvironment;
import java.awt.Point;
import java.nio.ByteBuffer;
import java.nio.FloatBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** New images and plots. One that names a slot takes the window of the last one in that slot. */
final class Figures {
    private static final String[] COLOURS = {"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "black"};
    private static final int PLOT_WIDTH = 260;
    private static final int PLOT_HEIGHT = 130;
    private static final double SMALLEST_SIDE = 240;
    private static final Map<String, ImagePlus> SLOTS = new ConcurrentHashMap<>();

    private Figures() {}

    static List<String> openSlots() {
        SLOTS.values().removeIf(image -> image.getWindow() == null);
        return new ArrayList<>(SLOTS.keySet());
    }

    static void showImage(Message call) {
        List<Integer> sizes = call.list("sizes"); // width, height, slices, frames
        FloatBuffer pixels = ByteBuffer.wrap(call.bytes("pixels")).asFloatBuffer();
        ImageStack stack = new ImageStack(sizes.get(0), sizes.get(1));
        while (pixels.hasRemaining()) {
            float[] plane = new float[sizes.get(0) * sizes.get(1)];
            pixels.get(plane);
            stack.addSlice(null, plane);
        }
        ImagePlus image = new ImagePlus(call.text("title"), stack);
        image.setDimensions(1, sizes.get(2), sizes.get(3));
        image.setOpenAsHyperStack(sizes.get(2) > 1 && sizes.get(3) > 1);
        calibrate(image.getCalibration(), call.list("steps"), call.list("units"));
        List<Double> range = call.list("range");
        image.setDisplayRange(range.get(0), range.get(1));
        ImagePlus old = inSlot(call);
        Point place = old == null ? null : old.getWindow().getLocation();
        if (old != null) old.close();
        image.show();
        if (image.getWindow() == null) return;
        double side = Math.max(image.getWidth(), image.getHeight());
        for (int i = 0; i < 8 && side * image.getCanvas().getMagnification() < SMALLEST_SIDE; i++) {
            image.getCanvas().zoomIn(0, 0);
        }
        if (place == null) Windows.place(image.getWindow());
        else image.getWindow().setLocation(place);
        if (call.has("slot")) SLOTS.put(call.text("slot"), image);
    }

    /** Both lists go x, y, z, t. */
    private static void calibrate(Calibration calibration, List<Double> steps, List<String> units) {
        calibration.pixelWidth = steps.get(0);
        calibration.pixelHeight = steps.get(1);
        calibration.pixelDepth = steps.get(2);
        calibration.frameInterval = steps.get(3);
        calibration.setUnit(units.get(0));
        if (!units.get(1).equals(units.get(0))) calibration.setYUnit(units.get(1));
        calibration.setTimeUnit(units.get(3));
    }

    static void showPlot(Message call) {
        if (GraphicsEnvironment.isHeadless()) return;
        Plot plot = new Plot(call.text("title"), call.text("x_label"), call.text("y_label"));
        plot.setFrameSize(PLOT_WIDTH, PLOT_HEIGHT);
        List<String> names = new ArrayList<>();
        for (Message curve : call.<Message>list("curves")) {
            String colour = COLOURS[names.size() % COLOURS.length];
            plot.setColor(colour, colour);
            plot.add("line", curve.doubles("x"), curve.doubles("y"));
            names.add(curve.text("name").replaceAll("[\t\n]", " "));
        }
        plot.setColor("black");
        if (names.size() > 1) plot.addLegend(String.join("\n", names));
        plot.setLimitsToFit(false);
        ImagePlus old = inSlot(call);
        PlotWindow window = old == null ? plot.show() : (PlotWindow) old.getWindow();
        if (window == null) return; // batch mode
        if (old == null) Windows.place(window);
        else window.drawPlot(plot);
        window.getImagePlus().setTitle(call.text("title"));
        if (call.has("slot")) SLOTS.put(call.text("slot"), window.getImagePlus());
    }

    private static ImagePlus inSlot(Message call) {
        return call.has("slot") && openSlots().contains(call.text("slot")) ? SLOTS.get(call.text("slot")) : null;
    }
}
