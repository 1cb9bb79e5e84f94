package fiji.plugin.trackmate;

import fiji.plugin.trackmate.tracking.SpotTrackerFactory;
import ij.ImagePlus;
import java.util.Map;

public class Settings {
    public ImagePlus imp;
    public SpotTrackerFactory trackerFactory;
    public Map<String, Object> trackerSettings;
    public int tstart, tend, zstart, zend;
    public Settings(ImagePlus image) {}
    public native void addAllAnalyzers();
}
