package fiji.plugin.trackmate.detection;

import fiji.plugin.trackmate.Model;
import fiji.plugin.trackmate.Settings;
import fiji.plugin.trackmate.TrackMateModule;
import fiji.plugin.trackmate.gui.components.ConfigurationPanel;
import java.util.Map;
import net.imagej.ImgPlus;
import org.jdom2.Element;

public interface SpotDetectorFactoryBase extends TrackMateModule {
    ConfigurationPanel getDetectorConfigurationPanel(Settings settings, Model model);
    Map<String, Object> getDefaultSettings();

    // In TrackMate 7
    boolean setTarget(ImgPlus image, Map<String, Object> settings);
    boolean checkSettings(Map<String, Object> settings);
    boolean marshall(Map<String, Object> settings, Element element);
    boolean unmarshall(Element element, Map<String, Object> settings);
    String getErrorMessage();
    SpotDetectorFactoryBase copy();
}
