package contrario.trackmate;

import contrario.Message;
import fiji.plugin.trackmate.Spot;
import fiji.plugin.trackmate.SpotCollection;
import java.util.ArrayList;
import java.util.List;

/** Spots travel as columns of numbers, under TrackMate's keys. */
final class Spots {
    private Spots() {}

    static List<Spot> of(Message columns) {
        List<Spot> spots = new ArrayList<>();
        for (int count = columns.doubles("FRAME").length; count > 0; count--) spots.add(new Spot(0, 0, 0, 1, 0));
        for (String key : columns.values.keySet()) {
            double[] values = columns.doubles(key);
            for (int row = 0; row < values.length; row++) spots.get(row).putFeature(key, values[row]);
        }
        return spots;
    }

    /** A value that a spot lacks is NaN. */
    static Message columns(List<Spot> spots, List<String> keys) {
        Message columns = new Message();
        for (String key : keys) {
            columns.with(key, spots.stream().map(spot -> spot.getFeature(key))
                    .mapToDouble(value -> value == null ? Double.NaN : value).toArray());
        }
        return columns;
    }

    static SpotCollection collected(List<Spot> spots) {
        SpotCollection collection = new SpotCollection();
        for (Spot spot : spots) collection.add(spot, frameOf(spot));
        return collection;
    }

    static int frameOf(Spot spot) {
        return spot.getFeature("FRAME").intValue();
    }
}
