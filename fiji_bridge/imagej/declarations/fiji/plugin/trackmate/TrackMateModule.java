package fiji.plugin.trackmate;

import javax.swing.ImageIcon;

public interface TrackMateModule {
    String getKey();
    String getName();
    String getInfoText();
    ImageIcon getIcon();
}
