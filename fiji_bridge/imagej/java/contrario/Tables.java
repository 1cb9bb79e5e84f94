package contrario;

import ij.IJ;
import ij.WindowManager;
import ij.measure.ResultsTable;
import ij.plugin.filter.Analyzer;
import ij.text.TextPanel;
import ij.text.TextWindow;
import java.awt.Frame;
import java.awt.GraphicsEnvironment;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** Results tables. A column of numbers travels as big-endian doubles. */
final class Tables {
    private static final String RESULTS = "Results";
    private static final int WIDTH = 560;
    private static final int HEIGHT = 210;
    /** By title, the table that we last showed. One with another fingerprint has become the user's. */
    private static final Map<String, Shown> SHOWN = new ConcurrentHashMap<>();

    private static final class Shown {
        final int fingerprint;
        /** The result that it shows, as image/channel/run, or null. */
        final String origin;
        /** Its title once another result takes its place. */
        final String aside;

        Shown(ResultsTable table, String origin, String aside) {
            this.fingerprint = fingerprint(table);
            this.origin = origin;
            this.aside = aside;
        }
    }

    private Tables() {}

    /** The titles of the tables that have rows. */
    static List<String> titles() {
        List<String> titles = new ArrayList<>();
        if (find(RESULTS) != null) titles.add(RESULTS);
        for (Frame window : WindowManager.getNonImageWindows()) {
            if (!titles.contains(window.getTitle()) && find(window.getTitle()) != null) titles.add(window.getTitle());
        }
        return titles;
    }

    private static ResultsTable find(String title) {
        ResultsTable table = title.equals(RESULTS) ? Analyzer.getResultsTable() : ResultsTable.getResultsTable(title);
        return table != null && table.size() > 0 ? table : null;
    }

    private static TextWindow window(String title) {
        Frame frame = GraphicsEnvironment.isHeadless() ? null : WindowManager.getFrame(title);
        return frame instanceof TextWindow ? (TextWindow) frame : null;
    }

    static Message read(String title) {
        ResultsTable table = find(title);
        if (table == null) throw new IllegalStateException("the table " + title + " is empty or closed");
        Message columns = new Message();
        for (int column = 0; column <= table.getLastColumn(); column++) {
            if (!table.columnExists(column)) continue;
            columns.with(table.getColumnHeading(column), table.getColumnAsDoubles(column));
        }
        return columns;
    }

    static synchronized void show(Message description, String origin) {
        String title = description.text("title");
        String aside = description.text("aside");
        ResultsTable table = build(description);
        setAside(title, origin);
        if (aside != null && isUntouched(aside) && window(aside) != null) window(aside).close(false);
        if (title.equals(RESULTS)) Analyzer.setResultsTable(table);
        display(table, title);
        SHOWN.put(title, new Shown(table, origin, aside));
    }

    private static ResultsTable build(Message description) {
        ResultsTable table = new ResultsTable();
        Message numbers = description.part("columns");
        for (String name : description.<String>list("order")) {
            if (numbers.has(name)) {
                double[] values = numbers.doubles(name);
                int column = table.getFreeColumn(name);
                for (int row = 0; row < values.length; row++) table.setValue(column, row, values[row]);
                // Set Measurements deletes the columns that were never added to by name.
                if (values.length > 0) table.addValue(name, values[values.length - 1]);
            } else {
                String constant = description.part("constants").text(name);
                List<String> texts = description.part("texts").list(name);
                for (int row = 0; row < description.integer("rows"); row++) {
                    table.setValue(name, row, texts == null ? constant : texts.get(row));
                }
            }
        }
        return table;
    }

    private static void display(ResultsTable table, String title) {
        boolean opens = window(title) == null;
        table.show(title);
        if (opens && window(title) != null) {
            window(title).setSize(WIDTH, HEIGHT);
            Windows.place(window(title));
        }
    }

    private static boolean isUntouched(String title) {
        Shown shown = SHOWN.get(title);
        return shown != null && find(title) != null && fingerprint(find(title)) == shown.fingerprint;
    }

    /** Keeps, under another title, the user's own table, or ours of another channel or of an image still on screen. */
    private static void setAside(String title, String origin) {
        ResultsTable old = find(title);
        Shown ours = isUntouched(title) ? SHOWN.get(title) : null;
        if (old == null || (ours != null && !isOfAnother(ours.origin, origin))) return;
        if (GraphicsEnvironment.isHeadless()) {
            IJ.log("The " + old.size() + " rows that were in the table " + title + " are replaced.");
            return;
        }
        String stem = ours == null ? title : ours.aside;
        String free = stem;
        for (int number = 1; WindowManager.getFrame(free) != null; number++) free = stem + "-" + number;
        display((ResultsTable) old.clone(), free);
        if (ours != null) SHOWN.put(free, ours);
        Windows.log("The rows that were in the table " + title + " are now in " + free + ".");
    }

    private static boolean isOfAnother(String old, String origin) {
        if (old == null || origin == null) return false;
        if (origin.startsWith(old.substring(0, old.lastIndexOf('/') + 1))) return false;
        return Images.isOnScreen(old.substring(0, old.indexOf('/')));
    }

    private static int fingerprint(ResultsTable table) {
        int hash = table.size();
        for (int column = 0; column <= table.getLastColumn(); column++) {
            if (table.columnExists(column)) hash = 31 * hash + Arrays.hashCode(table.getColumnAsDoubles(column));
        }
        return hash;
    }

    /** The origins of the results whose tables the user has changed. */
    static List<String> edited() {
        List<String> origins = new ArrayList<>();
        SHOWN.forEach((title, shown) -> {
            if (find(title) != null && !isUntouched(title)) origins.add(shown.origin);
        });
        return origins;
    }

    /** The numbers in the panel's chosen row, and their origin; or null if the table is not a result's. */
    static Message chosenRow(TextPanel panel) {
        String title = panel.getParent() instanceof TextWindow ? ((TextWindow) panel.getParent()).getTitle() : "";
        ResultsTable table = SHOWN.containsKey(title) && SHOWN.get(title).origin != null ? find(title) : null;
        int row = panel.getSelectionStart();
        if (table == null || row < 0 || row >= table.size()) return null;
        Message cells = new Message();
        for (int column = 0; column <= table.getLastColumn(); column++) {
            if (!table.columnExists(column)) continue;
            cells.with(table.getColumnHeading(column), table.getValueAsDouble(column, row));
        }
        return new Message().with("origin", SHOWN.get(title).origin).with("cells", cells);
    }

    /** In each table of a result, selects the first row that has these cells, as far as the table has their columns. */
    static void select(String origin, Message cells) {
        SHOWN.forEach((title, shown) -> {
            ResultsTable table = find(title);
            if (!origin.equals(shown.origin) || table == null || window(title) == null) return;
            TextPanel panel = window(title).getTextPanel();
            int chosen = panel.getSelectionStart();
            if (chosen >= 0 && chosen < table.size() && matches(table, chosen, cells)) return;
            int row = 0;
            while (row < table.size() && !matches(table, row, cells)) row++;
            if (row < table.size()) panel.setSelection(row, row);
            else panel.resetSelection();
        });
    }

    private static boolean matches(ResultsTable table, int row, Message cells) {
        return cells.values.keySet().stream()
                .allMatch(name -> !table.columnExists(name) || table.getValue(name, row) == cells.number(name));
    }
}
