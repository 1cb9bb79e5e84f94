package fiji.plugin.trackmate;

import java.util.Set;
import org.jgrapht.graph.DefaultWeightedEdge;

public abstract class TrackModel {
    public abstract Set<Integer> trackIDs(boolean visibleOnly);
    public abstract Set<DefaultWeightedEdge> trackEdges(Integer track);
    public abstract Set<DefaultWeightedEdge> edgeSet();
}
