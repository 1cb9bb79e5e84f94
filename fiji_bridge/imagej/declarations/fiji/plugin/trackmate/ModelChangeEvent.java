package fiji.plugin.trackmate;

public abstract class ModelChangeEvent {
    public static int TRACKS_COMPUTED;
    public abstract int getEventID();
}
