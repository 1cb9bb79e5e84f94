package contrario;

import ij.ImagePlus;
import ij.ImageStack;
import ij.gui.Roi;
import ij.io.FileInfo;
import ij.measure.Calibration;
import ij.process.ImageProcessor;
import java.awt.Rectangle;
import java.io.File;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.WeakHashMap;

/** Reads an image. The pixels are never written. */
public final class Images {
    private static final Map<ImagePlus, String> KEYS = new WeakHashMap<>();

    private Images() {}

    static Message describe(ImagePlus image) {
        checkOpen(image);
        Calibration calibration = image.getCalibration();
        return new Message()
                .with("title", image.getTitle())
                .with("key", key(image))
                .with("path", path(image))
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
                .with("other_units", Arrays.asList(calibration.getYUnit(), calibration.getZUnit()))
                .with("time_unit", calibration.getTimeUnit())
                .with("selection", selection(image.getRoi()));
    }

    private static String path(ImagePlus image) {
        FileInfo file = image.getOriginalFileInfo();
        boolean onDisk = file != null && file.directory != null && !file.directory.isEmpty() && file.fileName != null;
        return onDisk ? new File(file.directory, file.fileName).getAbsolutePath() : null;
    }

    /** A name that no other open image has. It outlasts renaming, and a file that is opened again gets it again. */
    private static synchronized String key(ImagePlus image) {
        if (!KEYS.containsKey(image)) {
            byte[] name = (path(image) + "\n" + image.getTitle()).getBytes(StandardCharsets.UTF_8);
            String key = UUID.nameUUIDFromBytes(name).toString();
            KEYS.put(image, path(image) == null || find(key) != null ? UUID.randomUUID().toString() : key);
        }
        return KEYS.get(image);
    }

    static synchronized List<String> openKeys() {
        KEYS.keySet().removeIf(image -> !isOpen(image));
        return new ArrayList<>(KEYS.values());
    }

    /** The open image with this key, or null. */
    static synchronized ImagePlus find(String key) {
        for (ImagePlus image : KEYS.keySet()) if (KEYS.get(image).equals(key) && isOpen(image)) return image;
        return null;
    }

    static boolean isOnScreen(String key) {
        ImagePlus image = find(key);
        return image != null && image.getWindow() != null;
    }

    static void moveTo(ImagePlus image, List<Integer> position) {
        image.setPosition(position.get(0), position.get(1), position.get(2));
    }

    /** The channel, slice and frame on show, from 1. */
    static List<Integer> position(ImagePlus image) {
        int index = Math.max(1, Math.min(image.getCurrentSlice(), image.getStackSize()));
        int[] position = image.convertIndexToPosition(index);
        return Arrays.asList(position[0], position[1], position[2]);
    }

    /** An area's box and mask, or null. */
    public static Message selection(Roi roi) {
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
        if (image == null) throw new IllegalStateException("the image was closed");
        if (!isOpen(image)) throw new IllegalStateException(image.getTitle() + " was closed");
    }
}
