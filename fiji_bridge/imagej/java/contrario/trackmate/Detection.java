package contrario.trackmate;

import contrario.Message;
import fiji.plugin.trackmate.Spot;
import fiji.plugin.trackmate.SpotCollection;
import ij.ImagePlus;
import java.util.Arrays;
import java.util.Collections;
import java.util.HashMap;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.WeakHashMap;

/** The last detection in one channel of an image: its request, its spots, and those that the tracker added. */
final class Detection {
    private static final Map<ImagePlus, Map<String, Detection>> LAST = new WeakHashMap<>();

    final Message request;
    /** Where the spots were before any edit. */
    final Message places;
    /** By identity: a session that is read from a file has other spots with the same numbers. */
    final Map<Spot, Integer> rows = new IdentityHashMap<>();
    final Set<Spot> added = Collections.newSetFromMap(new IdentityHashMap<>());

    private Detection(Message request, List<Spot> spots) {
        this.request = request;
        places = Spots.columns(spots, Arrays.asList("FRAME", "POSITION_Z", "POSITION_Y", "POSITION_X"));
        for (Spot spot : spots) rows.put(spot, rows.size());
    }

    static synchronized void remember(ImagePlus image, Message request, List<Spot> spots) {
        LAST.computeIfAbsent(image, key -> new HashMap<>()).put(request.text("channel"), new Detection(request, spots));
    }

    /** The detection that these spots came from, or null if they are another detector's or were read from a file. */
    static synchronized Detection of(ImagePlus image, SpotCollection spots) {
        for (Detection detection : LAST.getOrDefault(image, Collections.emptyMap()).values()) {
            boolean none = true;
            for (Spot spot : spots.iterable(false)) {
                if (detection.rows.containsKey(spot) || detection.added.contains(spot)) return detection;
                none = false;
            }
            if (none && detection.rows.isEmpty()) return detection;
        }
        return null;
    }
}
