package fiji.plugin.trackmate.features.edges;

import fiji.plugin.trackmate.Model;
import fiji.plugin.trackmate.features.FeatureAnalyzer;
import java.util.Collection;
import net.imglib2.algorithm.Benchmark;
import net.imglib2.algorithm.MultiThreaded;
import org.jgrapht.graph.DefaultWeightedEdge;

public interface EdgeAnalyzer extends Benchmark, FeatureAnalyzer, MultiThreaded {
    void process(Collection<DefaultWeightedEdge> edges, Model model);
    boolean isLocal();
}
