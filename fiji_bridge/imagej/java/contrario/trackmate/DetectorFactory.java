package contrario.trackmate;

import contrario.Images;
import contrario.Message;
import fiji.plugin.trackmate.Logger;
import fiji.plugin.trackmate.Model;
import fiji.plugin.trackmate.Settings;
import fiji.plugin.trackmate.detection.SpotDetectorFactoryBase;
import fiji.plugin.trackmate.detection.SpotGlobalDetector;
import fiji.plugin.trackmate.detection.SpotGlobalDetectorFactory;
import fiji.plugin.trackmate.gui.components.ConfigurationPanel;
import ij.ImagePlus;
import ij.gui.Roi;
import java.awt.Rectangle;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import net.imagej.ImgPlus;
import net.imglib2.Interval;
import net.imglib2.img.imageplus.ImagePlusImg;

/** Contrario in TrackMate's list of detectors. It sees the whole movie at once, since it learns the noise from it. */
public final class DetectorFactory extends Factory implements SpotGlobalDetectorFactory {
    static final String CHANNEL = "TARGET_CHANNEL";
    private static final String INFO = "Finds the spots that noise would not give. It estimates their size, the noise "
            + "and the background from the movie, in 2D or 3D.<p>You set epsilon: the false spots that you accept in "
            + "a frame of pure noise.<p>Choose Contrario as the tracker too, and it adds the spots that are too faint "
            + "for any one frame but lie on a track.";

    private ImgPlus target;
    private Map<String, Object> targetSettings;
    private Logger wizardLogger;

    public DetectorFactory() throws InstantiationException {
        super("CONTRARIO_DETECTOR", INFO, CHANNEL, 1);
    }

    @Override
    public boolean setTarget(ImgPlus image, Map<String, Object> settings) {
        target = image;
        targetSettings = settings;
        return checkSettings(settings);
    }

    @Override
    public SpotGlobalDetector getDetector(Interval interval) {
        SpotGlobalDetector detector = getDetector(target, targetSettings, interval);
        if (wizardLogger != null) ((Detector) detector).setLogger(wizardLogger); // TrackMate 7 gives it none.
        return detector;
    }

    @Override
    public SpotGlobalDetector getDetector(ImgPlus wrapped, Map<String, Object> settings, Interval interval) {
        ImagePlus image = ((ImagePlusImg) wrapped.getImg()).getImagePlus();
        // The interval goes x, y, then z and t where the image has them.
        int z = image.getNSlices() > 1 ? 2 : -1;
        int t = image.getNFrames() > 1 ? Math.max(z, 1) + 1 : -1;
        Rectangle box = new Rectangle(ends(interval, 0).get(0), ends(interval, 1).get(0), 0, 0);
        box.add(ends(interval, 0).get(1), ends(interval, 1).get(1));
        return detector(image, settings, selection(image, box), ends(interval, z), ends(interval, t));
    }

    /** TrackMate passes on only its selection's box. That is the image's selection, unless a script set another. */
    private static Roi selection(ImagePlus image, Rectangle box) {
        // The box ends on the far side of a selection, and on the last pixel of an image.
        Rectangle whole = new Rectangle(image.getWidth() - 1, image.getHeight() - 1);
        Roi own = image.getRoi();
        if (own != null && own.isArea() && whole.intersection(own.getBounds()).equals(whole.intersection(box))) {
            return own;
        }
        return box.contains(whole) ? null : new Roi(box);
    }

    private static List<Integer> ends(Interval interval, int axis) {
        return axis < 0 ? Arrays.asList(0, 0) : Arrays.asList((int) interval.min(axis), (int) interval.max(axis));
    }

    Detector detector(
            ImagePlus image, Map<String, Object> settings, Roi selection, List<Integer> slices, List<Integer> frames) {
        Message request = request("trackmate_detect", settings)
                .with("channel", String.valueOf(completed(settings).get(CHANNEL)))
                .with("selection", Images.selection(selection))
                .with("slices", slices)
                .with("frames", frames);
        return new Detector(image, request, selection != null && selection.isArea() ? selection : null);
    }

    @Override
    public ConfigurationPanel getDetectorConfigurationPanel(Settings settings, Model model) {
        wizardLogger = model.getLogger();
        return new DetectorPanel(this, settings, model);
    }

    @Override
    public SpotDetectorFactoryBase copy() {
        return another(DetectorFactory.class);
    }
}
