package fiji.plugin.trackmate.tracking;

import fiji.plugin.trackmate.Model;
import fiji.plugin.trackmate.SpotCollection;
import fiji.plugin.trackmate.gui.components.ConfigurationPanel;
import ij.ImagePlus;
import java.util.Map;

public interface SpotImageTrackerFactory extends SpotTrackerFactory {
    SpotTracker create(SpotCollection spots, Map<String, Object> settings, ImagePlus image);
    ConfigurationPanel getTrackerConfigurationPanel(Model model, ImagePlus image);
    SpotImageTrackerFactory copy(); // in TrackMate 7
}
