package fiji.plugin.trackmate.features.spot;

import fiji.plugin.trackmate.Spot;

public interface SpotAnalyzer {
    void process(Iterable<Spot> spots);
}
