package fiji.plugin.trackmate.tracking;

import fiji.plugin.trackmate.Model;
import fiji.plugin.trackmate.SpotCollection;
import fiji.plugin.trackmate.TrackMateModule;
import fiji.plugin.trackmate.gui.components.ConfigurationPanel;
import java.util.Map;
import org.jdom2.Element;

public interface SpotTrackerFactory extends TrackMateModule {
    SpotTracker create(SpotCollection spots, Map<String, Object> settings);
    ConfigurationPanel getTrackerConfigurationPanel(Model model);
    Map<String, Object> getDefaultSettings();
    String toString(Map<String, Object> settings);

    // In TrackMate 7
    boolean checkSettingsValidity(Map<String, Object> settings);
    boolean marshall(Map<String, Object> settings, Element element);
    boolean unmarshall(Element element, Map<String, Object> settings);
    String getErrorMessage();
    SpotTrackerFactory copy();
}
