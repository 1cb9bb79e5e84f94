package contrario;

import ij.IJ;
import ij.ImagePlus;
import ij.gui.GUI;
import ij.gui.GenericDialog;
import ij.gui.Roi;
import ij.io.DirectoryChooser;
import ij.io.OpenDialog;
import ij.io.SaveDialog;
import java.awt.Button;
import java.awt.Checkbox;
import java.awt.Choice;
import java.awt.Color;
import java.awt.Component;
import java.awt.EventQueue;
import java.awt.Font;
import java.awt.GridBagConstraints;
import java.awt.GridBagLayout;
import java.awt.GridLayout;
import java.awt.Insets;
import java.awt.Label;
import java.awt.Panel;
import java.awt.Rectangle;
import java.awt.TextField;
import java.awt.event.ItemEvent;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** A dialog made from Python's description. It is not modal, so the user can browse the image behind it. */
final class Form {
    private static final int NOTE_LINES = 3;
    private static final int NOTE_COLUMNS = 62;
    private static final int POLL_MILLISECONDS = 10;

    private final GenericDialog dialog;
    private final ImagePlus image;
    private final Map<String, Component> inputs = new LinkedHashMap<>();
    private final List<Label> note = new ArrayList<>();
    private Histogram histogram;
    private List<Roi> hiddenByPreview;
    private byte[] lastState;

    Form(Message description, ImagePlus image) {
        this.image = image;
        dialog = new GenericDialog(description.text("title"));
        dialog.setModal(false);
        Panel basic = new Panel(new GridBagLayout());
        Panel advanced = new Panel(new GridBagLayout());
        List<Message> fields = description.list("fields");
        List<String> groups = new ArrayList<>();
        Panel[] columns = {new Panel(new GridBagLayout()), new Panel(new GridBagLayout())};
        int row = 0;
        for (Message field : fields) {
            Panel panel = basic;
            if (field.flag("advanced")) {
                boolean opens = !groups.contains(field.text("group"));
                if (opens) groups.add(field.text("group"));
                panel = columns[Math.min(groups.size(), columns.length) - 1];
                if (opens) place(panel, heading(field.text("group")), 0, row++, 3);
            }
            int before = panel.getComponentCount();
            add(field, panel, row);
            row += 2;
            if (field.has("when")) showWhen(field.list("when"), panel, before);
        }
        for (Panel column : columns) {
            GridBagConstraints top = new GridBagConstraints();
            top.anchor = GridBagConstraints.NORTH;
            advanced.add(column, top);
        }
        advanced.setVisible(description.flag("unfolded"));
        if (!groups.isEmpty()) place(basic, advancedSwitch(advanced), 1, row, 2);
        Panel notes = new Panel(new GridLayout(NOTE_LINES, 1, 0, -4));
        for (int i = 0; i < NOTE_LINES; i++) {
            // A label keeps the width of its first text.
            note.add((Label) notes.add(new Label(new String(new char[NOTE_COLUMNS]).replace('\0', 'x'))));
        }
        for (Panel panel : Arrays.asList(basic, advanced, notes)) dialog.addPanel(panel);
        dialog.addHelp(description.text("help"));
        dialog.showDialog();
        Windows.place(dialog);
        notes.setPreferredSize(notes.getSize());
        annotate("", false, null);
    }

    private Label heading(String text) {
        Label label = new Label(text);
        label.setFont(dialog.getFont().deriveFont(Font.BOLD));
        return label;
    }

    private Checkbox advancedSwitch(Panel advanced) {
        Checkbox unfold = new Checkbox("Advanced options", advanced.isVisible());
        unfold.setName("advanced");
        unfold.addKeyListener(dialog);
        unfold.addItemListener(event -> {
            advanced.setVisible(event.getStateChange() == ItemEvent.SELECTED);
            refit();
        });
        return unfold;
    }

    /** Shows the panel's components from {@code first} on only while a choice has a value: its name, then that. */
    private void showWhen(List<String> condition, Panel panel, int first) {
        Choice choice = (Choice) inputs.get(condition.get(0));
        List<Component> parts = Arrays.asList(panel.getComponents()).subList(first, panel.getComponentCount());
        String wanted = condition.get(1);
        Runnable follow = () -> parts.forEach(part -> part.setVisible(choice.getSelectedItem().equals(wanted)));
        follow.run();
        choice.addItemListener(event -> {
            follow.run();
            refit();
        });
    }

    private void refit() {
        dialog.pack();
        Rectangle screen = GUI.getMaxWindowBounds(dialog);
        int left = Math.min(dialog.getX(), screen.x + screen.width - dialog.getWidth());
        int top = Math.min(dialog.getY(), screen.y + screen.height - dialog.getHeight());
        dialog.setLocation(Math.max(left, screen.x), Math.max(top, screen.y));
    }

    /** Fills the row, and with a slider the next one too. */
    private void add(Message field, Panel panel, int row) {
        String kind = field.text("kind");
        if (kind.equals("histogram")) {
            List<String> bounds = field.list("bounds");
            histogram = new Histogram((TextField) inputs.get(bounds.get(0)), (TextField) inputs.get(bounds.get(1)));
            place(panel, histogram, 0, row, 3);
            return;
        }
        Component input = input(field);
        input.setName(field.text("name"));
        input.addKeyListener(dialog);
        inputs.put(field.text("name"), input);
        if (kind.equals("flag")) {
            place(panel, input, 1, row, 2);
            return;
        }
        place(panel, new Label(field.text("label") + ":"), 0, row, 1);
        if (Arrays.asList("open", "save", "folder").contains(kind)) {
            Button browse = new Button("Browse");
            browse.addActionListener(event -> browse(field, (TextField) input));
            Panel pair = new Panel(new GridBagLayout());
            pair.add(input);
            pair.add(browse);
            place(panel, pair, 1, row, 2);
        } else if (field.text("unit").isEmpty()) {
            place(panel, input, 1, row, 2);
        } else {
            place(panel, input, 1, row, 1);
            place(panel, new Label(field.text("unit")), 2, row, 1);
        }
        if (field.has("stops")) place(panel, new Slider((TextField) input, field.list("stops")), 1, row + 1, 2);
    }

    private static Component input(Message field) {
        String value = field.text("value");
        switch (field.text("kind")) {
            case "flag":
                return new Checkbox(field.text("label"), value.equals("true"));
            case "choice":
                Choice choice = new Choice();
                for (String item : field.<String>list("choices")) choice.add(item);
                choice.select(value);
                return choice;
            default:
                int usual = field.text("kind").equals("text") ? 8 : 30;
                TextField text = new TextField(value, field.has("columns") ? field.integer("columns") : usual);
                if (IJ.isLinux()) text.setBackground(Color.white);
                return text;
        }
    }

    private static void place(Panel panel, Component component, int column, int row, int width) {
        GridBagConstraints where = new GridBagConstraints();
        where.gridx = column;
        where.gridy = row;
        where.gridwidth = width;
        where.weightx = column == 2 ? 1 : 0;
        where.anchor = column == 0 && width == 1 ? GridBagConstraints.EAST : GridBagConstraints.WEST;
        where.insets = new Insets(1, 2, 1, 2);
        panel.add(component, where);
    }

    private static void browse(Message field, TextField input) {
        String label = field.text("label");
        String path;
        if (field.text("kind").equals("folder")) {
            path = new DirectoryChooser(label).getDirectory();
        } else if (field.text("kind").equals("open")) {
            path = new OpenDialog(label).getPath();
        } else {
            SaveDialog chooser = new SaveDialog(label, field.text("suggestion"), null);
            path = chooser.getFileName() == null ? null : chooser.getDirectory() + chooser.getFileName();
        }
        if (path != null) input.setText(path);
    }

    /** Sets text fields by name, and the histogram's bins if given. */
    void update(Message values, Message bins) {
        for (String name : values.values.keySet()) ((TextField) inputs.get(name)).setText(values.text(name));
        if (bins != null) histogram.show(bins);
    }

    /** The values, the plane on show and the selection, as soon as they change or else after the wait. */
    Message state(int milliseconds) throws InterruptedException {
        long deadline = System.currentTimeMillis() + milliseconds;
        while (true) {
            Message state = state();
            byte[] bytes = Wire.encode(state);
            if (!Arrays.equals(bytes, lastState) || System.currentTimeMillis() >= deadline) {
                lastState = bytes;
                return state;
            }
            Thread.sleep(POLL_MILLISECONDS);
        }
    }

    private Message state() {
        boolean accepted = dialog.wasOKed(); // Read first, so that the values are then the final ones.
        Message values = new Message();
        inputs.forEach((name, input) -> values.with(name, valueOf(input)));
        Roi roi = image == null ? null : image.getRoi();
        return new Message()
                .with("accepted", accepted)
                .with("values", values)
                .with("position", image == null || !Images.isOpen(image) ? null : Images.position(image))
                .with("selection", roi == null || !roi.isArea() ? "" : roi.getBounds() + " " + roi.getLength());
    }

    boolean wasCancelled() {
        return (image != null && !Images.isOpen(image)) || (!dialog.isDisplayable() && !dialog.wasOKed());
    }

    private static String valueOf(Component input) {
        if (input instanceof Checkbox) return String.valueOf(((Checkbox) input).getState());
        return input instanceof Choice ? ((Choice) input).getSelectedItem() : ((TextField) input).getText();
    }

    /** Shows a note, and the preview's shapes in place of an earlier result's. Null shapes bring that result back. */
    void annotate(String message, boolean warning, List<Roi> shapes) {
        if (shapes == null) {
            endPreview();
        } else {
            List<Roi> removed = Overlays.showPreview(image, shapes);
            if (hiddenByPreview == null) hiddenByPreview = removed;
        }
        IJ.showStatus(message); // The image may cover the dialog while the user browses.
        String[] lines = message.replaceAll("(.{1," + NOTE_COLUMNS + "})( |$)", "$1\n").split("\n", NOTE_LINES);
        for (int i = 0; i < NOTE_LINES; i++) {
            note.get(i).setForeground(warning ? Color.red.darker() : dialog.getForeground());
            note.get(i).setText(i < lines.length ? lines[i].replace('\n', ' ').trim() : "");
        }
    }

    private void endPreview() {
        if (hiddenByPreview != null) Overlays.restore(image, hiddenByPreview);
        hiddenByPreview = null;
    }

    void close() {
        endPreview();
        EventQueue.invokeLater(dialog::dispose); // From here it would deadlock with the OK button's own dispose.
    }
}
