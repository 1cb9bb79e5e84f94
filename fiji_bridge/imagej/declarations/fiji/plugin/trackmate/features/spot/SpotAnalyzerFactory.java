package fiji.plugin.trackmate.features.spot;

import fiji.plugin.trackmate.features.FeatureAnalyzer;
import net.imagej.ImgPlus;

public interface SpotAnalyzerFactory extends FeatureAnalyzer {
    SpotAnalyzer getAnalyzer(ImgPlus image, int frame, int channel);
}
