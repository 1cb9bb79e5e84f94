package contrario.trackmate;

import fiji.plugin.trackmate.Dimension;
import fiji.plugin.trackmate.features.spot.SpotAnalyzer;
import fiji.plugin.trackmate.features.spot.SpotAnalyzerFactory;
import net.imagej.ImgPlus;

/** The spots get these values when they are made, so there is nothing left to compute. */
public final class SpotFeatures extends Features implements SpotAnalyzerFactory {
    public SpotFeatures() throws InstantiationException {
        super("Contrario spots");
        declare("LOG_NFA", "Spot log10 NFA", "log NFA", Dimension.NONE, false);
        declare("INTENSITY", "Intensity", "Intensity", Dimension.INTENSITY, false);
        declare("BACKGROUND", "Background", "Background", Dimension.INTENSITY, false);
        declare("SIGMA", "Sigma", "Sigma", Dimension.LENGTH, false);
        declare("ADDED_BY_TRACKER", "Added by the tracker", "Added", Dimension.NONE, true);
    }

    @Override
    public SpotAnalyzer getAnalyzer(ImgPlus image, int frame, int channel) {
        return spots -> {};
    }
}
