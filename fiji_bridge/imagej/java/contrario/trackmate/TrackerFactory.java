package contrario.trackmate;

import fiji.plugin.trackmate.Model;
import fiji.plugin.trackmate.SpotCollection;
import fiji.plugin.trackmate.gui.components.ConfigurationPanel;
import fiji.plugin.trackmate.tracking.SpotImageTrackerFactory;
import fiji.plugin.trackmate.tracking.SpotTracker;
import ij.ImagePlus;
import java.util.Map;

/** Contrario in TrackMate's list of trackers. It needs the image, whose size enters every NFA. */
public final class TrackerFactory extends Factory implements SpotImageTrackerFactory {
    static final String FAINT = "ADD_FAINT_SPOTS";
    private static final String INFO = "Finds the tracks that chance would not give. It learns the speeds, the gaps "
            + "and the kinds of motion from the spots, so there is no distance to set.<p>You set epsilon: the false "
            + "tracks that you accept in a movie of random spots.<p>It links any detector's spots. After Contrario's "
            + "detector it also adds the spots that are too faint for any one frame but lie on a track.";

    public TrackerFactory() throws InstantiationException {
        super("CONTRARIO_TRACKER", INFO, FAINT, true);
    }

    @Override
    public SpotTracker create(SpotCollection spots, Map<String, Object> settings, ImagePlus image) {
        boolean faint = Boolean.TRUE.equals(completed(settings).get(FAINT));
        return new Tracker(image, request("trackmate_link", settings).with("faint", faint), spots);
    }

    @Override
    public SpotTracker create(SpotCollection spots, Map<String, Object> settings) {
        return create(spots, settings, null);
    }

    @Override
    public ConfigurationPanel getTrackerConfigurationPanel(Model model, ImagePlus image) {
        TrackFeatures.follow(model);
        return new TrackerPanel(this);
    }

    @Override
    public ConfigurationPanel getTrackerConfigurationPanel(Model model) {
        return getTrackerConfigurationPanel(model, null);
    }

    @Override
    public boolean checkSettingsValidity(Map<String, Object> settings) {
        return checkSettings(settings);
    }

    @Override
    public String toString(Map<String, Object> settings) {
        StringBuilder text = new StringBuilder();
        completed(settings).forEach((name, value) -> text.append("  - " + name + ": " + value + "\n"));
        return text.toString();
    }

    @Override
    public SpotImageTrackerFactory copy() {
        return another(TrackerFactory.class);
    }
}
