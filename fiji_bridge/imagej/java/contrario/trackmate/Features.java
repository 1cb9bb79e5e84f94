package contrario.trackmate;

import fiji.plugin.trackmate.Dimension;
import fiji.plugin.trackmate.features.FeatureAnalyzer;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import net.imglib2.algorithm.Benchmark;
import net.imglib2.algorithm.MultiThreaded;

/** Declares our features, so that TrackMate offers them to filter and colour by. It takes no time and no threads. */
public abstract class Features extends Extension implements FeatureAnalyzer, Benchmark, MultiThreaded {
    private final Map<String, String> names = new LinkedHashMap<>();
    private final Map<String, String> shortNames = new LinkedHashMap<>();
    private final Map<String, Dimension> dimensions = new LinkedHashMap<>();
    private final Map<String, Boolean> whole = new LinkedHashMap<>();

    Features(String key) throws InstantiationException {
        super(key, "What Contrario's detector and tracker measured. Other modules leave these blank.");
    }

    final void declare(String key, String name, String shortName, Dimension dimension, boolean isWhole) {
        names.put(key, name);
        shortNames.put(key, shortName);
        dimensions.put(key, dimension);
        whole.put(key, isWhole);
    }

    @Override
    public List<String> getFeatures() {
        return new ArrayList<>(names.keySet());
    }

    @Override
    public Map<String, String> getFeatureNames() {
        return names;
    }

    @Override
    public Map<String, String> getFeatureShortNames() {
        return shortNames;
    }

    @Override
    public Map<String, Dimension> getFeatureDimensions() {
        return dimensions;
    }

    @Override
    public Map<String, Boolean> getIsIntFeature() {
        return whole;
    }

    @Override
    public boolean isManualFeature() {
        return false;
    }

    public boolean isLocal() {
        return true;
    }

    @Override
    public long getProcessingTime() {
        return 0;
    }

    @Override
    public void setNumThreads() {}

    @Override
    public void setNumThreads(int threads) {}

    @Override
    public int getNumThreads() {
        return 1;
    }
}
