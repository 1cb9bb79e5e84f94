package fiji.plugin.trackmate;

public interface ModelChangeListener {
    void modelChanged(ModelChangeEvent event);
}
