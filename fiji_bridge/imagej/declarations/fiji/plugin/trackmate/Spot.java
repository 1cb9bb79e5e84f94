package fiji.plugin.trackmate;

public class Spot {
    public Spot(double x, double y, double z, double radius, double quality) {}
    public native Double getFeature(String key);
    public native void putFeature(String key, Double value);
}
