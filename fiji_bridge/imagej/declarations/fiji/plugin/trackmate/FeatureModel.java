package fiji.plugin.trackmate;

import java.util.Collection;
import java.util.Map;
import org.jgrapht.graph.DefaultWeightedEdge;

public abstract class FeatureModel {
    public abstract Double getEdgeFeature(DefaultWeightedEdge edge, String key);
    public abstract void putEdgeFeature(DefaultWeightedEdge edge, String key, Double value);
    public abstract void putTrackFeature(Integer track, String key, Double value);
    public abstract void removeTrackFeature(Integer track, String key);
    public abstract void declareEdgeFeatures(Collection<String> keys, Map<String, String> names,
            Map<String, String> shortNames, Map<String, Dimension> dimensions, Map<String, Boolean> whole);
    public abstract void declareTrackFeatures(Collection<String> keys, Map<String, String> names,
            Map<String, String> shortNames, Map<String, Dimension> dimensions, Map<String, Boolean> whole);
}
