package fiji.plugin.trackmate.features;

import fiji.plugin.trackmate.Model;
import fiji.plugin.trackmate.Settings;
import fiji.plugin.trackmate.SpotCollection;

public class SpotFeatureCalculator {
    public SpotFeatureCalculator(Model model, Settings settings, boolean log) {}
    public native void computeSpotFeatures(SpotCollection spots, boolean log);
}
