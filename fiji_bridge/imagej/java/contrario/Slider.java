package contrario;

import java.awt.Dimension;
import java.awt.Scrollbar;
import java.awt.TextField;
import java.util.List;

/** A slider through a list of positive numbers, tied to a text field that may hold any other. */
@SuppressWarnings("serial")
final class Slider extends Scrollbar {
    Slider(TextField field, List<String> stops) {
        super(HORIZONTAL, 0, 1, 0, stops.size());
        setPreferredSize(new Dimension(220, 16));
        setBlockIncrement(1);
        setFocusable(false);
        addAdjustmentListener(event -> field.setText(stops.get(event.getValue())));
        field.addTextListener(event -> follow(field, stops));
        follow(field, stops);
    }

    private void follow(TextField field, List<String> stops) {
        try {
            double value = Double.parseDouble(field.getText().replace(',', '.'));
            setValue((int) stops.stream().filter(stop -> Double.parseDouble(stop) < value).count());
        } catch (NumberFormatException e) {
            // Python says what is wrong with the text.
        }
    }
}
