package fiji.plugin.trackmate.gui.components;

import java.util.Map;
import javax.swing.JPanel;

@SuppressWarnings("serial")
public abstract class ConfigurationPanel extends JPanel {
    public abstract void setSettings(Map<String, Object> settings);
    public abstract Map<String, Object> getSettings();
    public abstract void clean();
}
