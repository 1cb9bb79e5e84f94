package fiji.plugin.trackmate;

public class Model {
    public native Logger getLogger();
    public native FeatureModel getFeatureModel();
    public native TrackModel getTrackModel();
    public native void setSpots(SpotCollection spots, boolean notify);
    public native void addModelChangeListener(ModelChangeListener listener);
}
