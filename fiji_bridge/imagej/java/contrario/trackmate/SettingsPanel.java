package contrario.trackmate;

import fiji.plugin.trackmate.gui.components.ConfigurationPanel;
import java.awt.EventQueue;
import java.awt.Font;
import java.awt.GridBagConstraints;
import java.awt.GridBagLayout;
import java.awt.Insets;
import java.math.BigDecimal;
import java.util.Map;
import javax.swing.BorderFactory;
import javax.swing.JButton;
import javax.swing.JComponent;
import javax.swing.JLabel;
import javax.swing.JSlider;
import javax.swing.JTextArea;
import javax.swing.JTextField;

/** A page of the wizard: epsilon with a slider, and a button for the advanced options, which Python asks for. */
@SuppressWarnings("serial")
abstract class SettingsPanel extends ConfigurationPanel {
    private static final Font FONT = new Font(Font.SANS_SERIF, Font.PLAIN, 11);
    private static final int[] DIGITS = {1, 2, 5};
    private static final int LEAST_POWER = -6;
    private static final int MOST_POWER = 3;

    final Factory factory;
    final JTextArea note = paragraph("");
    private final JTextField epsilon = new JTextField(6);
    private final JSlider slider = new JSlider(0, DIGITS.length * (MOST_POWER - LEAST_POWER));
    private final JTextField options = new JTextField();
    private final JButton advanced = new JButton("Advanced options...");
    private boolean following;
    private int rows;

    /** Starts the page. The subclass adds its own rows, and then calls {@link #finish}. */
    SettingsPanel(Factory factory, String stage, String unit, String explanation) {
        this.factory = factory;
        setLayout(new GridBagLayout());
        setBorder(BorderFactory.createEmptyBorder(8, 8, 8, 8));
        JLabel title = new JLabel("Contrario " + stage);
        row(title);
        title.setFont(FONT.deriveFont(Font.BOLD, 14f));
        row(paragraph(explanation));
        row(new JLabel("Epsilon:"), epsilon, new JLabel(unit));
        row(slider);
        slider.addChangeListener(event -> slide());
        epsilon.addActionListener(event -> {
            follow();
            changed();
        });
        options.addActionListener(event -> changed());
        options.setToolTipText("The advanced options in force, as a macro spells them");
        advanced.addActionListener(event -> askOptions(stage));
    }

    final void finish(JComponent... last) {
        row(advanced, options);
        for (JComponent part : last) row(part);
        row(note);
        GridBagConstraints rest = new GridBagConstraints();
        rest.gridy = rows;
        rest.weighty = 1;
        add(new JLabel(), rest);
        setSettings(factory.getDefaultSettings());
    }

    /** The last part takes the rest of the width. */
    final void row(JComponent... parts) {
        for (int column = 0; column < parts.length; column++) {
            boolean last = column == parts.length - 1;
            GridBagConstraints where = new GridBagConstraints();
            where.gridy = rows;
            where.gridwidth = last ? GridBagConstraints.REMAINDER : parts[column] == advanced ? 2 : 1;
            where.weightx = last ? 1 : 0;
            where.fill = GridBagConstraints.HORIZONTAL;
            where.insets = new Insets(4, 2, 4, 2);
            parts[column].setFont(FONT);
            if (!last) parts[column].setMinimumSize(parts[column].getPreferredSize());
            add(parts[column], where);
        }
        rows++;
    }

    static JTextArea paragraph(String text) {
        JTextArea area = new JTextArea(text);
        area.setLineWrap(true);
        area.setWrapStyleWord(true);
        area.setEditable(false);
        area.setOpaque(false);
        area.setBorder(null);
        return area;
    }

    /** Called once the user has changed a value. */
    void changed() {}

    private static BigDecimal stop(int index) {
        return BigDecimal.valueOf(DIGITS[index % DIGITS.length]).scaleByPowerOfTen(LEAST_POWER + index / DIGITS.length);
    }

    private void slide() {
        if (following) return;
        epsilon.setText(stop(slider.getValue()).toPlainString());
        changed();
    }

    private void follow() {
        int index = 0;
        while (index < slider.getMaximum() && stop(index).doubleValue() < epsilon()) index++;
        following = true;
        slider.setValue(index);
        following = false;
    }

    /** NaN if the text is no number, which Python then refuses by name. */
    private double epsilon() {
        try {
            return Double.parseDouble(epsilon.getText().replace(',', '.'));
        } catch (NumberFormatException e) {
            return Double.NaN;
        }
    }

    private void askOptions(String stage) {
        advanced.setEnabled(false);
        Task task = new Task(null, factory.request("trackmate_options", getSettings()).with("stage", stage));
        start(task, () -> {
            advanced.setEnabled(true);
            if (task.result == null) return;
            options.setText(task.result.text("options"));
            changed();
        });
    }

    /** Runs the task on another thread, and then {@code after} on the event thread. An error goes to the note. */
    final void start(Task task, Runnable after) {
        Thread thread = new Thread(() -> {
            boolean good = task.process();
            EventQueue.invokeLater(() -> {
                if (!good) note.setText(task.getErrorMessage());
                after.run();
            });
        }, "Contrario in TrackMate");
        thread.setDaemon(true);
        thread.start();
    }

    @Override
    public void setSettings(Map<String, Object> settings) {
        Map<String, Object> all = factory.completed(settings);
        epsilon.setText(String.valueOf(all.get(Factory.EPSILON)).replaceFirst("\\.0$", ""));
        options.setText(String.valueOf(all.get(Factory.OPTIONS)));
        follow();
    }

    @Override
    public Map<String, Object> getSettings() {
        Map<String, Object> settings = factory.getDefaultSettings();
        settings.put(Factory.EPSILON, epsilon());
        settings.put(Factory.OPTIONS, options.getText());
        return settings;
    }

    @Override
    public void clean() {}
}
