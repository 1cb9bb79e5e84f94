package contrario.setup;

import ij.IJ;
import java.awt.BorderLayout;
import java.awt.Component;
import java.awt.EventQueue;
import java.awt.FlowLayout;
import java.awt.Font;
import java.awt.GridLayout;
import java.awt.event.KeyEvent;
import java.awt.event.WindowAdapter;
import java.awt.event.WindowEvent;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import javax.swing.BorderFactory;
import javax.swing.JButton;
import javax.swing.JComponent;
import javax.swing.JDialog;
import javax.swing.JLabel;
import javax.swing.JPanel;
import javax.swing.JProgressBar;
import javax.swing.JTextArea;
import javax.swing.KeyStroke;

/**
 * Asks, and then shows the progress, while Fiji stays usable. It is no GenericDialog, which within a macro would take
 * the macro's options for the user's answer.
 */
final class SetupWindow implements Progress, AutoCloseable {
    static final String CANCEL = "Cancel";
    private static final int COLUMNS = 52;

    private final BlockingQueue<String> pressed = new LinkedBlockingQueue<>();
    private JDialog dialog;
    private JProgressBar bar;
    private JLabel stepLine;
    private JLabel detailLine;

    /** The button that is pressed. Enter presses the first; Esc, and closing the window, give CANCEL. */
    String ask(String text, String... buttons) throws InterruptedException {
        EventQueue.invokeLater(() -> {
            JTextArea area = new JTextArea(text, 0, COLUMNS);
            area.setEditable(false);
            area.setOpaque(false);
            area.setLineWrap(true);
            area.setWrapStyleWord(true);
            area.setFont(new JLabel().getFont().deriveFont(Font.PLAIN));
            area.setSize(area.getPreferredSize()); // Its height follows from its width.
            bar = null;
            show(area, buttons);
        });
        String answer = pressed.take();
        pressed.removeIf(again -> !again.equals(CANCEL)); // a double click
        return answer;
    }

    @Override
    public void step(String name, int percent) {
        EventQueue.invokeLater(() -> {
            if (bar == null) showProgress();
            stepLine.setText(name);
            detailLine.setText(" ");
            bar.setValue(percent);
        });
    }

    @Override
    public void detail(String text) {
        EventQueue.invokeLater(() -> detailLine.setText(" " + text)); // The space keeps it from being read as HTML.
    }

    @Override
    public void check() throws InterruptedException {
        if (pressed.contains(CANCEL)) throw new InterruptedException();
    }

    @Override
    public void close() {
        EventQueue.invokeLater(() -> {
            if (dialog != null) dialog.dispose();
        });
    }

    private void showProgress() {
        JPanel lines = new JPanel(new GridLayout(3, 1, 0, 6));
        lines.add(stepLine = new JLabel(" "));
        lines.add(bar = new JProgressBar());
        lines.add(detailLine = new JLabel(" "));
        bar.setPreferredSize(new JTextArea(1, COLUMNS).getPreferredSize());
        show(lines, CANCEL);
        dialog.getRootPane().setDefaultButton(null); // A second Enter must not cancel.
    }

    private void show(Component body, String... labels) {
        if (dialog == null) makeDialog();
        JPanel buttons = new JPanel(new FlowLayout(FlowLayout.RIGHT));
        for (String label : labels) {
            JButton button = new JButton(label);
            button.addActionListener(event -> pressed.add(label));
            buttons.add(button);
        }
        JPanel content = new JPanel(new BorderLayout(0, 12));
        content.setBorder(BorderFactory.createEmptyBorder(16, 16, 8, 16));
        content.add(body, BorderLayout.CENTER);
        content.add(buttons, BorderLayout.SOUTH);
        dialog.setContentPane(content);
        dialog.getRootPane().setDefaultButton((JButton) buttons.getComponent(0));
        dialog.pack();
        dialog.setLocationRelativeTo(null);
        dialog.setVisible(true);
    }

    private void makeDialog() {
        dialog = new JDialog(IJ.getInstance(), "Contrario Setup");
        dialog.setDefaultCloseOperation(JDialog.DO_NOTHING_ON_CLOSE);
        dialog.addWindowListener(new WindowAdapter() {
            @Override
            public void windowClosing(WindowEvent event) {
                pressed.add(CANCEL);
            }
        });
        dialog.getRootPane().registerKeyboardAction(event -> pressed.add(CANCEL),
                KeyStroke.getKeyStroke(KeyEvent.VK_ESCAPE, 0), JComponent.WHEN_IN_FOCUSED_WINDOW);
    }
}
