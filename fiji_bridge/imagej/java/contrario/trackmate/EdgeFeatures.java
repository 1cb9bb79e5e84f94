package contrario.trackmate;

import contrario.Message;
import fiji.plugin.trackmate.Dimension;
import fiji.plugin.trackmate.Model;
import fiji.plugin.trackmate.features.edges.EdgeAnalyzer;
import java.util.Arrays;
import java.util.Collection;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.WeakHashMap;
import org.jgrapht.graph.DefaultWeightedEdge;

/** A tracker cannot reach the model, so its links' values wait here until TrackMate computes the features. */
public final class EdgeFeatures extends Features implements EdgeAnalyzer {
    static final String NFA = "EDGE_TRACK_LOG_NFA";
    private static final List<String> KEYS = Arrays.asList(NFA, "LINK_PROBABILITY", "DIRECTED_PROBABILITY");
    private static final Map<DefaultWeightedEdge, double[]> VALUES = Collections.synchronizedMap(new WeakHashMap<>());

    public EdgeFeatures() throws InstantiationException {
        super("Contrario links");
        declare(NFA, "Log10 NFA of the link's track", "Track log NFA", Dimension.NONE, false);
        declare("LINK_PROBABILITY", "Link probability", "P link", Dimension.NONE, false);
        declare("DIRECTED_PROBABILITY", "Probability of directed motion", "P directed", Dimension.NONE, false);
    }

    static void remember(List<DefaultWeightedEdge> edges, Message columns) {
        for (DefaultWeightedEdge edge : edges) VALUES.put(edge, new double[KEYS.size()]);
        for (int column = 0; column < KEYS.size(); column++) {
            double[] values = columns.doubles(KEYS.get(column));
            for (int row = 0; row < values.length; row++) VALUES.get(edges.get(row))[column] = values[row];
        }
    }

    @Override
    public void process(Collection<DefaultWeightedEdge> edges, Model model) {
        store(edges, model);
    }

    static void store(Collection<DefaultWeightedEdge> edges, Model model) {
        for (DefaultWeightedEdge edge : edges) {
            double[] values = VALUES.get(edge);
            for (int column = 0; values != null && column < values.length; column++) {
                model.getFeatureModel().putEdgeFeature(edge, KEYS.get(column), values[column]);
            }
        }
    }
}
