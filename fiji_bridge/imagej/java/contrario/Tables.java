package contrario;

import ij.IJ;
import ij.WindowManager;
import ij.measure.ResultsTable;
import ij.plugin.filter.Analyzer;
import java.awt.Frame;
import java.awt.GraphicsEnvironment;
import java.nio.ByteBuffer;
import java.nio.DoubleBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** Results tables. A column travels as big-endian doubles. */
final class Tables {
    private static final String RESULTS = "Results";
    /** By title, the fingerprint of the table that we last showed. Any other table of that title is the user's. */
    private static final Map<String, Integer> SHOWN = new HashMap<>();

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

    static Message read(String title) {
        ResultsTable table = find(title);
        if (table == null) throw new IllegalStateException("the table " + title + " is empty or closed");
        Message columns = new Message();
        for (int column = 0; column <= table.getLastColumn(); column++) {
            if (!table.columnExists(column)) continue;
            ByteBuffer bytes = ByteBuffer.allocate(Double.BYTES * table.size());
            bytes.asDoubleBuffer().put(table.getColumnAsDoubles(column));
            columns.with(table.getColumnHeading(column), bytes.array());
        }
        return columns;
    }

    /** The constants are columns of text that is the same in every row, such as a unit. */
    static synchronized void show(String title, Message columns, Message constants) {
        ResultsTable table = new ResultsTable();
        for (String name : columns.values.keySet()) {
            DoubleBuffer values = ByteBuffer.wrap(columns.bytes(name)).asDoubleBuffer();
            int column = table.getFreeColumn(name);
            for (int row = 0; row < values.limit(); row++) table.setValue(column, row, values.get(row));
            // Set Measurements deletes the columns that were never added to by name.
            if (values.limit() > 0) table.addValue(name, values.get(values.limit() - 1));
        }
        for (String name : constants.values.keySet()) {
            for (int row = 0; row < table.size(); row++) table.setValue(name, row, constants.text(name));
        }
        setAside(title);
        if (title.equals(RESULTS)) Analyzer.setResultsTable(table);
        table.show(title);
        SHOWN.put(title, fingerprint(table));
    }

    /** Moves the user's own table out of the way, to a window of another title. */
    private static void setAside(String title) {
        ResultsTable old = find(title);
        if (old == null || Integer.valueOf(fingerprint(old)).equals(SHOWN.get(title))) return;
        if (GraphicsEnvironment.isHeadless()) {
            IJ.log("The " + old.size() + " rows that were in the table " + title + " are replaced.");
            return;
        }
        int number = 1;
        while (WindowManager.getFrame(title + "-" + number) != null) number++;
        ((ResultsTable) old.clone()).show(title + "-" + number);
        IJ.log("The rows that were in the table " + title + " are now in " + title + "-" + number + ".");
    }

    private static int fingerprint(ResultsTable table) {
        int hash = table.size();
        for (int column = 0; column <= table.getLastColumn(); column++) {
            if (table.columnExists(column)) hash = 31 * hash + Arrays.hashCode(table.getColumnAsDoubles(column));
        }
        return hash;
    }
}
