package fiji.plugin.trackmate;

public class SpotCollection {
    public native void add(Spot spot, Integer frame);
    public native boolean remove(Spot spot, Integer frame);
    public native Iterable<Spot> iterable(boolean visibleOnly);
}
