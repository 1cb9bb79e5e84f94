package contrario.trackmate;

import java.util.Map;
import javax.swing.JCheckBox;

/** The tracker's page of the wizard. */
@SuppressWarnings("serial")
final class TrackerPanel extends SettingsPanel {
    private final JCheckBox faint = new JCheckBox("Add the faint spots that lie on a track");

    TrackerPanel(TrackerFactory factory) {
        super(factory, "tracker", "false tracks a movie",
                "Raise epsilon to keep shorter tracks, and lower it to be surer of each. The speeds and the gaps are "
                        + "learnt from the spots, and the log gives them.");
        row(faint);
        row(paragraph("Faint spots need Contrario's detector, and a second pass over the movie."));
        finish();
    }

    @Override
    public void setSettings(Map<String, Object> settings) {
        super.setSettings(settings);
        faint.setSelected(Boolean.TRUE.equals(factory.completed(settings).get(TrackerFactory.FAINT)));
    }

    @Override
    public Map<String, Object> getSettings() {
        Map<String, Object> settings = super.getSettings();
        settings.put(TrackerFactory.FAINT, faint.isSelected());
        return settings;
    }
}
