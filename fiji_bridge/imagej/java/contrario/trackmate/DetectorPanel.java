package contrario.trackmate;

import fiji.plugin.trackmate.Model;
import fiji.plugin.trackmate.Settings;
import ij.ImagePlus;
import ij.Prefs;
import java.util.Arrays;
import java.util.Map;
import java.util.UUID;
import javax.swing.JButton;
import javax.swing.JComboBox;
import javax.swing.JLabel;

/** The detector's page of the wizard. Its preview shows exactly what the run will find in the frame on show. */
@SuppressWarnings("serial")
final class DetectorPanel extends SettingsPanel {
    private static final String TRACKER_OFFERED = "contrario.trackmate.offered";

    private final Settings session;
    private final Model model;
    private final JComboBox<Integer> channel = new JComboBox<>();
    private final JButton preview = new JButton("Preview");
    /** Python keeps the detector that it fitted under this name. */
    private final String name = UUID.randomUUID().toString();
    private Detector running;
    private boolean previewed;

    DetectorPanel(DetectorFactory factory, Settings session, Model model) {
        super(factory, "detector", "false spots a frame",
                "Raise epsilon to find fainter spots, and lower it to be surer of each. The spots' size and the noise "
                        + "are estimated, and the log gives them.");
        this.session = session;
        this.model = model;
        int channels = session.imp == null ? 1 : session.imp.getNChannels();
        for (int number = 1; number <= channels; number++) channel.addItem(number);
        if (channels > 1) row(new JLabel("Channel:"), channel, new JLabel());
        finish(preview);
        preview.setEnabled(session.imp != null);
        // A preview that ended after the wizard had moved on would replace the real run's spots.
        addHierarchyListener(event -> {
            if (!isShowing()) clean();
        });
        channel.addActionListener(event -> changed());
        preview.addActionListener(event -> {
            if (running == null) startPreview();
            else clean();
        });
    }

    @Override
    void changed() {
        if (previewed && isShowing()) startPreview();
    }

    private void startPreview() {
        clean();
        ImagePlus image = session.imp;
        Detector detector = ((DetectorFactory) factory).detector(image, getSettings(), image.getRoi(),
                Arrays.asList(session.zstart, session.zend), Arrays.asList(session.tstart, session.tend));
        detector.request.with("preview", name);
        detector.setLogger(model.getLogger());
        running = detector;
        previewed = true;
        preview.setText("Cancel the preview");
        note.setText("Searching...");
        start(detector, () -> {
            if (running != detector) return;
            running = null;
            preview.setText("Preview");
            if (detector.result == null) return;
            model.setSpots(detector.getResult(), true);
            note.setText(detector.result.text("note"));
        });
    }

    /** Stops a preview that is under way. */
    @Override
    public void clean() {
        if (running != null) running.cancel("The preview is not wanted");
        running = null;
        preview.setText("Preview");
        note.setText("");
    }

    /** The very first time, our tracker is preselected too. From then on TrackMate remembers the user's own choice. */
    @Override
    public void addNotify() {
        super.addNotify();
        if (Prefs.get(TRACKER_OFFERED, false) || !model.getTrackModel().edgeSet().isEmpty()) return;
        Prefs.set(TRACKER_OFFERED, true);
        TrackerFactory tracker = factory.another(TrackerFactory.class);
        session.trackerFactory = tracker;
        session.trackerSettings = tracker.getDefaultSettings();
    }

    @Override
    public void setSettings(Map<String, Object> settings) {
        previewed = false;
        super.setSettings(settings);
        Object number = factory.completed(settings).get(DetectorFactory.CHANNEL);
        if (number instanceof Number) channel.setSelectedItem(((Number) number).intValue());
    }

    @Override
    public Map<String, Object> getSettings() {
        Map<String, Object> settings = super.getSettings();
        settings.put(DetectorFactory.CHANNEL, channel.getSelectedItem());
        return settings;
    }
}
