package contrario;

import java.awt.Canvas;
import java.awt.Color;
import java.awt.Dimension;
import java.awt.Graphics;
import java.awt.TextField;
import java.awt.event.MouseAdapter;
import java.awt.event.MouseEvent;
import java.math.BigDecimal;
import java.math.MathContext;
import java.util.Arrays;

/** A histogram with two bounds to drag, which are the values of two text fields. An empty field is no bound. */
@SuppressWarnings("serial")
final class Histogram extends Canvas {
    private static final Color KEPT = new Color(0x0072b2);
    private static final int MARGIN = 12;
    private static final int AXIS = 18;

    private final TextField low;
    private final TextField high;
    private volatile Message bins = new Message().with("edges", new byte[16]).with("counts", new byte[8]);
    private TextField dragged;

    Histogram(TextField low, TextField high) {
        this.low = low;
        this.high = high;
        setPreferredSize(new Dimension(420, 150));
        setBackground(Color.white);
        low.addTextListener(event -> repaint());
        high.addTextListener(event -> repaint());
        MouseAdapter mouse = new MouseAdapter() {
            @Override
            public void mousePressed(MouseEvent event) {
                int x = event.getX();
                dragged = 2 * x <= placeOf(low, 0) + placeOf(high, getWidth()) ? low : high;
                mouseDragged(event);
            }

            @Override
            public void mouseDragged(MouseEvent event) {
                if (dragged != null) dragged.setText(valueAt(event.getX()));
            }
        };
        addMouseListener(mouse);
        addMouseMotionListener(mouse);
    }

    /** The bins are drawn equally wide, so their edges set the scale. */
    void show(Message bins) {
        this.bins = bins;
        repaint();
    }

    private double binWidth(double[] edges) {
        return (getWidth() - 2.0 * MARGIN) / (edges.length - 1);
    }

    private String valueAt(int x) {
        double[] edges = bins.doubles("edges");
        double place = (x - MARGIN) / binWidth(edges);
        if (dragged == low ? place <= 0 : place >= edges.length - 1) return "";
        int bin = (int) Math.max(0, Math.min(place, edges.length - 2));
        return spell(edges[bin] + (place - bin) * (edges[bin + 1] - edges[bin]));
    }

    private static String spell(double value) {
        return new BigDecimal(value).round(new MathContext(4)).stripTrailingZeros().toPlainString();
    }

    private int placeOf(TextField bound, int otherwise) {
        double[] edges = bins.doubles("edges");
        try {
            double value = Double.parseDouble(bound.getText().replace(',', '.'));
            int bin = 0;
            while (bin < edges.length - 2 && edges[bin + 1] < value) bin++;
            double place = bin + (value - edges[bin]) / (edges[bin + 1] - edges[bin]);
            return (int) Math.max(0, Math.min(MARGIN + place * binWidth(edges), getWidth()));
        } catch (NumberFormatException e) {
            return otherwise;
        }
    }

    @Override
    public void paint(Graphics graphics) {
        Message shown = bins;
        double[] edges = shown.doubles("edges");
        double[] counts = shown.doubles("counts");
        double tallest = Math.log1p(Arrays.stream(counts).max().orElse(0));
        int base = getHeight() - AXIS;
        int from = placeOf(low, 0);
        int to = placeOf(high, getWidth());
        for (int bin = 0; bin < counts.length; bin++) {
            int left = (int) (MARGIN + bin * binWidth(edges));
            int width = Math.max((int) binWidth(edges) - 1, 1);
            int height = (int) ((base - MARGIN) * Math.log1p(counts[bin]) / tallest);
            graphics.setColor(left + width / 2 >= from && left + width / 2 <= to ? KEPT : Color.lightGray);
            graphics.fillRect(left, base - height, width, height);
        }
        graphics.setColor(Color.red.darker());
        for (int x : new int[] {from, to}) graphics.fillRect(Math.max(2, Math.min(x, getWidth() - 3)) - 1, 0, 2, base);
        graphics.setColor(Color.black);
        for (int tick = 0; tick <= 4; tick++) {
            int edge = tick * counts.length / 4;
            int x = (int) (MARGIN + edge * binWidth(edges));
            String text = spell(edges[edge]);
            graphics.drawLine(x, base, x, base + 3);
            graphics.drawString(text, x - graphics.getFontMetrics().stringWidth(text) * tick / 4, getHeight() - 3);
        }
    }
}
