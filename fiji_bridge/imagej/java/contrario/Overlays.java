package contrario;

import ij.ImagePlus;
import ij.gui.Overlay;
import ij.gui.Roi;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Predicate;

/** Our shapes on an image's overlay. The user's shapes always stay. */
final class Overlays {
    private static final String RESULT = "Contrario";
    private static final String CHOICE = "Contrario choice";
    private static final String CHANNEL = "contrario_channel";

    private Overlays() {}

    /** Replaces one channel's shapes. Alone, they show on every channel; beside another's, each keeps to its own. */
    static synchronized void showResult(ImagePlus image, int channel, List<Roi> shapes) {
        for (Roi roi : shapes) roi.setProperty(CHANNEL, String.valueOf(channel));
        int channels = image.getNChannels() * (image.getBitDepth() == 24 ? 3 : 1);
        Predicate<Roi> outdated = roi -> channelOf(roi) == 0 || channelOf(roi) == channel || channelOf(roi) > channels;
        swap(image, roi -> isOurs(roi) && outdated.test(roi), named(shapes, RESULT));
        List<Roi> drawn = find(image, roi -> channelOf(roi) > 0);
        if (image.getBitDepth() == 24 || drawn.stream().allMatch(roi -> channelOf(roi) == channel)) return;
        for (Roi roi : drawn) roi.setPosition(channelOf(roi), roi.getZPosition(), roi.getTPosition());
        image.draw();
    }

    static void showChoice(ImagePlus image, List<Roi> shapes) {
        swap(image, roi -> CHOICE.equals(roi.getName()), named(shapes, CHOICE));
    }

    /** Puts the shapes in place of all of ours, and returns those, for {@link #restore}. */
    static List<Roi> showPreview(ImagePlus image, List<Roi> shapes) {
        return swap(image, Overlays::isOurs, named(shapes, RESULT));
    }

    static void restore(ImagePlus image, List<Roi> shapes) {
        swap(image, Overlays::isOurs, shapes);
    }

    static boolean hasResult(ImagePlus image) {
        return !image.getHideOverlay() && !find(image, roi -> channelOf(roi) > 0).isEmpty();
    }

    private static boolean isOurs(Roi roi) {
        return RESULT.equals(roi.getName()) || CHOICE.equals(roi.getName());
    }

    /** From 1, or 0 for a shape that is no part of a result. */
    private static int channelOf(Roi roi) {
        String channel = roi.getProperty(CHANNEL);
        return channel != null && channel.matches("\\d{1,9}") ? Integer.parseInt(channel) : 0;
    }

    private static List<Roi> named(List<Roi> shapes, String name) {
        for (Roi roi : shapes) roi.setName(name);
        return shapes;
    }

    private static List<Roi> find(ImagePlus image, Predicate<Roi> wanted) {
        List<Roi> found = new ArrayList<>();
        Overlay overlay = image.getOverlay();
        for (Roi roi : overlay == null ? new Roi[0] : overlay.toArray()) if (wanted.test(roi)) found.add(roi);
        return found;
    }

    private static synchronized List<Roi> swap(ImagePlus image, Predicate<Roi> outdated, List<Roi> shapes) {
        List<Roi> removed = find(image, outdated);
        if (!Images.isOpen(image)) return removed;
        Overlay after = image.getOverlay() == null ? new Overlay() : image.getOverlay().create();
        for (Roi roi : find(image, outdated.negate())) after.add(roi);
        for (Roi roi : shapes) after.add(roi);
        image.setOverlay(after.size() == 0 ? null : after);
        return removed;
    }
}
