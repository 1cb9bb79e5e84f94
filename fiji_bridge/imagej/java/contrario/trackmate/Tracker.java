package contrario.trackmate;

import contrario.Message;
import fiji.plugin.trackmate.Model;
import fiji.plugin.trackmate.Settings;
import fiji.plugin.trackmate.Spot;
import fiji.plugin.trackmate.SpotCollection;
import fiji.plugin.trackmate.features.SpotFeatureCalculator;
import fiji.plugin.trackmate.tracking.SpotTracker;
import ij.ImagePlus;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.jgrapht.graph.DefaultWeightedEdge;
import org.jgrapht.graph.SimpleWeightedGraph;

/** One run of the tracker. It links the visible spots, and may add faint ones to the collection. */
public final class Tracker extends Task implements SpotTracker {
    private static final List<String> SENT = Arrays.asList(
            "FRAME", "POSITION_Z", "POSITION_Y", "POSITION_X", "Z_ERROR", "Y_ERROR", "X_ERROR", "LOG_NFA", "INTENSITY",
            "SIGMA", "ADDED_BY_TRACKER", "SPOT_TRACK_LOG_NFA");

    private final SpotCollection collection;
    private final List<Spot> spots = new ArrayList<>();
    private final SimpleWeightedGraph<Spot, DefaultWeightedEdge> graph =
            new SimpleWeightedGraph<>(DefaultWeightedEdge.class);
    private Detection detection;

    Tracker(ImagePlus image, Message request, SpotCollection collection) {
        super(image, request);
        this.collection = collection;
    }

    @Override
    void prepare() {
        detection = Detection.of(image, collection);
        for (Spot spot : collection.iterable(true)) {
            if (detection == null || !detection.added.contains(spot)) spots.add(spot);
        }
        request.with("spots", Spots.columns(spots, SENT));
        if (detection == null) return;
        request.with("detection", detection.request).with("detected", detection.places);
        request.with("rows", spots.stream().mapToDouble(spot -> detection.rows.getOrDefault(spot, -1)).toArray());
    }

    @Override
    void finish() {
        if (detection != null) replaceAdded(Spots.of(result.part("spots")));
        for (Spot spot : spots) graph.addVertex(spot);
        double[] sources = result.doubles("sources");
        double[] targets = result.doubles("targets");
        double[] costs = result.doubles("costs");
        List<DefaultWeightedEdge> edges = new ArrayList<>();
        for (int row = 0; row < sources.length; row++) {
            edges.add(graph.addEdge(spots.get((int) sources[row]), spots.get((int) targets[row])));
            graph.setEdgeWeight(edges.get(row), costs[row]);
        }
        EdgeFeatures.remember(edges, result.part("edges"));
    }

    /** TrackMate measured its spots before tracking, so the new ones are measured here. */
    private void replaceAdded(List<Spot> added) {
        Settings measures = new Settings(image);
        measures.addAllAnalyzers();
        new SpotFeatureCalculator(new Model(), measures, false).computeSpotFeatures(Spots.collected(added), false);
        for (Spot spot : detection.added) collection.remove(spot, Spots.frameOf(spot));
        detection.added.clear();
        detection.added.addAll(added);
        for (Spot spot : added) collection.add(spot, Spots.frameOf(spot));
        spots.addAll(added);
    }

    @Override
    public SimpleWeightedGraph<Spot, DefaultWeightedEdge> getResult() {
        return graph;
    }
}
