package fiji.plugin.trackmate.detection;

import java.util.Map;
import net.imagej.ImgPlus;
import net.imglib2.Interval;

public interface SpotGlobalDetectorFactory extends SpotDetectorFactoryBase {
    SpotGlobalDetector getDetector(Interval interval); // in TrackMate 7
    SpotGlobalDetector getDetector(ImgPlus image, Map<String, Object> settings, Interval interval); // in TrackMate 8
}
