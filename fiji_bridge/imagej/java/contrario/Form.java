package contrario;

import ij.IJ;
import ij.ImagePlus;
import ij.gui.GUI;
import ij.gui.GenericDialog;
import ij.gui.Roi;
import ij.io.OpenDialog;
import ij.io.SaveDialog;
import java.awt.Button;
import java.awt.Checkbox;
import java.awt.Choice;
import java.awt.Color;
import java.awt.Component;
import java.awt.EventQueue;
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
    private List<Roi> hiddenByPreview;
    private byte[] lastState;

    Form(Message description, ImagePlus image) {
        this.image = image;
        dialog = new GenericDialog(description.text("title"));
        dialog.setModal(false);
        Panel basic = new Panel(new GridBagLayout());
        Panel advanced = new Panel(new GridBagLayout());
        List<Message> folded = new ArrayList<>();
        int row = 0;
        for (Message field : description.<Message>list("fields")) {
            if (field.flag("advanced")) folded.add(field);
            else add(field, basic, 0, row++);
        }
        int rows = folded.size() > 8 ? (folded.size() + 1) / 2 : folded.size();
        for (int i = 0; i < folded.size(); i++) add(folded.get(i), advanced, 3 * (i / rows), i % rows);

        Checkbox unfold = new Checkbox("Advanced options", description.flag("unfolded"));
        unfold.setName("advanced");
        unfold.addKeyListener(dialog);
        unfold.addItemListener(event -> {
            advanced.setVisible(event.getStateChange() == ItemEvent.SELECTED);
            dialog.pack();
            Rectangle screen = GUI.getMaxWindowBounds(dialog);
            int lowest = Math.max(screen.y, screen.y + screen.height - dialog.getHeight());
            dialog.setLocation(dialog.getX(), Math.min(dialog.getY(), lowest));
        });
        advanced.setVisible(unfold.getState());
        place(basic, unfold, 1, row, 2);
        Panel notes = new Panel(new GridLayout(NOTE_LINES, 1, 0, -4));
        for (int i = 0; i < NOTE_LINES; i++) {
            // A label keeps the width of its first text.
            note.add((Label) notes.add(new Label(new String(new char[NOTE_COLUMNS]).replace('\0', 'x'))));
        }
        for (Panel panel : Arrays.asList(basic, advanced, notes)) dialog.addPanel(panel);
        dialog.addHelp(description.text("help"));
        dialog.showDialog();
        notes.setPreferredSize(notes.getSize());
        annotate("", false, null);
    }

    private void add(Message field, Panel panel, int column, int row) {
        String kind = field.text("kind");
        Component input = input(field);
        input.setName(field.text("name"));
        input.addKeyListener(dialog);
        inputs.put(field.text("name"), input);
        if (kind.equals("flag")) {
            place(panel, input, column + 1, row, 2);
            return;
        }
        place(panel, new Label(field.text("label") + ":"), column, row, 1);
        if (kind.equals("open") || kind.equals("save")) {
            Button browse = new Button("Browse");
            browse.addActionListener(event -> browse(field, (TextField) input));
            Panel pair = new Panel(new GridBagLayout());
            pair.add(input);
            pair.add(browse);
            place(panel, pair, column + 1, row, 2);
        } else {
            place(panel, input, column + 1, row, 1);
            place(panel, new Label(field.text("unit")), column + 2, row, 1);
        }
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
                TextField text = new TextField(value, field.text("kind").equals("text") ? 8 : 26);
                if (IJ.isLinux()) text.setBackground(Color.white);
                return text;
        }
    }

    private static void place(Panel panel, Component component, int column, int row, int width) {
        GridBagConstraints where = new GridBagConstraints();
        where.gridx = column;
        where.gridy = row;
        where.gridwidth = width;
        where.weightx = column % 3 == 2 ? 1 : 0;
        where.anchor = column % 3 == 0 ? GridBagConstraints.EAST : GridBagConstraints.WEST;
        where.insets = new Insets(1, 2, 1, 2);
        panel.add(component, where);
    }

    private static void browse(Message field, TextField input) {
        String folder;
        String name;
        if (field.text("kind").equals("open")) {
            OpenDialog chooser = new OpenDialog(field.text("label"));
            folder = chooser.getDirectory();
            name = chooser.getFileName();
        } else {
            SaveDialog chooser = new SaveDialog(field.text("label"), field.text("suggestion"), null);
            folder = chooser.getDirectory();
            name = chooser.getFileName();
        }
        if (name != null) input.setText(folder + name);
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
            List<Roi> removed = Images.replaceOverlay(image, shapes);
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
        if (hiddenByPreview != null) Images.replaceOverlay(image, hiddenByPreview);
        hiddenByPreview = null;
    }

    void close() {
        endPreview();
        EventQueue.invokeLater(dialog::dispose); // From here it would deadlock with the OK button's own dispose.
    }
}
