package fiji.plugin.trackmate.detection;

import fiji.plugin.trackmate.Logger;
import fiji.plugin.trackmate.SpotCollection;
import net.imglib2.algorithm.Benchmark;
import net.imglib2.algorithm.OutputAlgorithm;

public interface SpotGlobalDetector extends OutputAlgorithm<SpotCollection>, Benchmark {
    void setLogger(Logger logger); // in TrackMate 8
}
