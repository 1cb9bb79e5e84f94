package contrario.trackmate;

import fiji.plugin.trackmate.Dimension;
import fiji.plugin.trackmate.FeatureModel;
import fiji.plugin.trackmate.Model;
import fiji.plugin.trackmate.ModelChangeEvent;
import fiji.plugin.trackmate.features.track.TrackAnalyzer;
import java.util.Collection;
import java.util.Collections;
import java.util.Set;
import java.util.WeakHashMap;
import org.jgrapht.graph.DefaultWeightedEdge;

/** A track's NFA is that of its links: of the best branch, if it has several. With a link of another's it has none. */
public final class TrackFeatures extends Features implements TrackAnalyzer {
    private static final String NFA = "TRACK_LOG_NFA";
    private static final Set<Model> FOLLOWED = Collections.newSetFromMap(new WeakHashMap<>());

    public TrackFeatures() throws InstantiationException {
        super("Contrario tracks");
        declare(NFA, "Track log10 NFA", "Track log NFA", Dimension.NONE, false);
    }

    @Override
    public void process(Collection<Integer> tracks, Model model) {
        FeatureModel features = model.getFeatureModel();
        for (Integer track : tracks) {
            Set<DefaultWeightedEdge> edges = model.getTrackModel().trackEdges(track);
            EdgeFeatures.store(edges, model);
            double best = edges.stream().map(edge -> features.getEdgeFeature(edge, EdgeFeatures.NFA))
                    .mapToDouble(value -> value == null ? Double.NaN : value).min().orElse(Double.NaN);
            if (Double.isNaN(best)) features.removeTrackFeature(track, NFA);
            else features.putTrackFeature(track, NFA, best);
        }
    }

    /** Keeps the features of a wizard's model up to date, even if its session was saved without our analyzers. */
    static synchronized void follow(Model model) {
        if (!FOLLOWED.add(model)) return;
        try {
            EdgeFeatures links = new EdgeFeatures();
            TrackFeatures tracks = new TrackFeatures();
            model.getFeatureModel().declareEdgeFeatures(links.getFeatures(), links.getFeatureNames(),
                    links.getFeatureShortNames(), links.getFeatureDimensions(), links.getIsIntFeature());
            model.getFeatureModel().declareTrackFeatures(tracks.getFeatures(), tracks.getFeatureNames(),
                    tracks.getFeatureShortNames(), tracks.getFeatureDimensions(), tracks.getIsIntFeature());
            model.addModelChangeListener(event -> {
                if (event.getEventID() != ModelChangeEvent.TRACKS_COMPUTED) return;
                tracks.process(model.getTrackModel().trackIDs(false), model);
            });
        } catch (InstantiationException e) {
            e.printStackTrace();
        }
    }
}
