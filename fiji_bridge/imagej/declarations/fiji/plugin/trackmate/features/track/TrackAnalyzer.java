package fiji.plugin.trackmate.features.track;

import fiji.plugin.trackmate.Model;
import fiji.plugin.trackmate.features.FeatureAnalyzer;
import java.util.Collection;
import net.imglib2.algorithm.Benchmark;
import net.imglib2.algorithm.MultiThreaded;

public interface TrackAnalyzer extends Benchmark, FeatureAnalyzer, MultiThreaded {
    void process(Collection<Integer> tracks, Model model);
    boolean isLocal();
}
