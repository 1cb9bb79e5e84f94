package contrario.trackmate;

import contrario.Message;
import fiji.plugin.trackmate.Spot;
import fiji.plugin.trackmate.SpotCollection;
import fiji.plugin.trackmate.detection.SpotGlobalDetector;
import ij.ImagePlus;
import ij.gui.Roi;
import ij.measure.Calibration;
import java.util.ArrayList;
import java.util.List;

/** One run of the detector. What it found is remembered, so that the tracker can search the same pixels again. */
public final class Detector extends Task implements SpotGlobalDetector {
    private List<Spot> spots = new ArrayList<>();
    private final Roi selection;

    Detector(ImagePlus image, Message request, Roi selection) {
        super(image, request);
        this.selection = selection;
    }

    @Override
    void finish() {
        spots = Spots.of(result.part("spots"));
        spots.removeIf(spot -> selection != null && !isSelected(spot)); // as TrackMate is about to
        if (!request.has("preview")) Detection.remember(image, request, spots);
    }

    private boolean isSelected(Spot spot) {
        Calibration steps = image.getCalibration();
        long x = Math.round(spot.getFeature("POSITION_X") / steps.pixelWidth);
        return selection.contains((int) x, (int) Math.round(spot.getFeature("POSITION_Y") / steps.pixelHeight));
    }

    @Override
    public SpotCollection getResult() {
        return Spots.collected(spots);
    }
}
