package contrario;

import ij.ImagePlus;
import ij.ImageStack;
import ij.gui.Overlay;
import ij.gui.Roi;
import ij.io.FileInfo;
import ij.measure.Calibration;
import ij.process.ImageProcessor;
import java.awt.Rectangle;
import java.io.File;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/** Reads an image, and draws on its overlay. The pixels are never written. */
final class Images {
    private static final String OURS = "Contrario";

    private Images() {}

    static Message describe(ImagePlus image) {
        checkOpen(image);
        Calibration calibration = image.getCalibration();
        FileInfo file = image.getOriginalFileInfo();
        boolean onDisk = file != null && file.directory != null && !file.directory.isEmpty() && file.fileName != null;
        return new Message()
                .with("title", image.getTitle())
                .with("path", onDisk ? new File(file.directory, file.fileName).getAbsolutePath() : null)
                .with("changed", image.changes)
                .with("width", image.getWidth())
                .with("height", image.getHeight())
                .with("planes", Arrays.asList(image.getNChannels(), image.getNSlices(), image.getNFrames()))
                .with("position", position(image))
                .with("bits", image.getBitDepth())
                .with("signed", calibration.isSigned16Bit())
                .with("steps", Arrays.asList(calibration.pixelWidth, calibration.pixelHeight, calibration.pixelDepth))
                .with("origin", Arrays.asList(calibration.xOrigin, calibration.yOrigin))
                .with("interval", calibration.frameInterval)
                .with("space_unit", calibration.getUnit())
                .with("time_unit", calibration.getTimeUnit())
                .with("selection", selection(image.getRoi()));
    }

    /** The channel, slice and frame on show, from 1. */
    static List<Integer> position(ImagePlus image) {
        int index = Math.max(1, Math.min(image.getCurrentSlice(), image.getStackSize()));
        int[] position = image.convertIndexToPosition(index);
        return Arrays.asList(position[0], position[1], position[2]);
    }

    private static Message selection(Roi roi) {
        if (roi == null || !roi.isArea()) return null;
        Rectangle box = roi.getBounds();
        ImageProcessor mask = roi.getMask();
        int width = mask == null ? box.width : mask.getWidth();
        int height = mask == null ? box.height : mask.getHeight();
        return new Message()
                .with("box", Arrays.asList(box.x, box.y, width, height))
                .with("mask", mask == null ? null : mask.getPixels());
    }

    /** One plane, big-endian. A virtual stack reads just that plane. */
    static byte[] plane(ImagePlus image, int index) {
        checkOpen(image);
        ImageStack stack = image.getImageStack();
        Object pixels = index <= stack.getSize() ? stack.getPixels(index) : null;
        if (pixels == null) throw new IllegalStateException("cannot read plane " + index + " of " + image.getTitle());
        if (pixels instanceof byte[]) return (byte[]) pixels;
        int length = java.lang.reflect.Array.getLength(pixels);
        ByteBuffer bytes = ByteBuffer.allocate(length * (pixels instanceof short[] ? 2 : 4));
        if (pixels instanceof short[]) bytes.asShortBuffer().put((short[]) pixels);
        else if (pixels instanceof float[]) bytes.asFloatBuffer().put((float[]) pixels);
        else bytes.asIntBuffer().put((int[]) pixels);
        return bytes.array();
    }

    static boolean isOpen(ImagePlus image) {
        return image.isProcessor();
    }

    private static void checkOpen(ImagePlus image) {
        if (!isOpen(image)) throw new IllegalStateException(image.getTitle() + " was closed");
    }

    /** Puts the shapes in place of ours on the overlay, and returns those. The user's shapes stay. */
    static List<Roi> replaceOverlay(ImagePlus image, List<Roi> shapes) {
        List<Roi> removed = new ArrayList<>();
        if (!isOpen(image)) return removed;
        Overlay before = image.getOverlay();
        Overlay after = before == null ? new Overlay() : before.create();
        for (Roi roi : before == null ? new Roi[0] : before.toArray()) {
            if (OURS.equals(roi.getName())) removed.add(roi);
            else after.add(roi);
        }
        for (Roi roi : shapes) {
            roi.setName(OURS);
            after.add(roi);
        }
        image.setOverlay(after.size() == 0 ? null : after);
        return removed;
    }
}
