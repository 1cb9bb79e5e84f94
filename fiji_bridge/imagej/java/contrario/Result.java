package contrario;

import java.nio.ByteBuffer;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** The last result's tables, for a macro's call(). They are here with or without windows. */
public final class Result {
    private static final Map<String, Message> TABLES = new ConcurrentHashMap<>();

    private Result() {}

    static void clear() {
        TABLES.clear();
    }

    static void keep(String name, Message columns) {
        TABLES.put(name, columns);
    }

    /** The number of rows. */
    public static String count(String table) {
        Message columns = TABLES.get(table);
        return columns == null ? noTable(table) : String.valueOf(rows(columns));
    }

    /** One value, with all its digits. Rows count from 0. */
    public static String get(String table, String column, String row) {
        Message columns = TABLES.get(table);
        if (columns == null) return noTable(table);
        if (!columns.has(column)) {
            String others = String.join(", ", columns.values.keySet());
            return refuse("the table " + table + " has no column " + column + ", only " + others);
        }
        if (!row.matches("\\d{1,9}") || Integer.parseInt(row) >= rows(columns)) {
            return refuse("the table " + table + " has " + rows(columns) + " rows, counted from 0, and no row " + row);
        }
        double value = ByteBuffer.wrap(columns.bytes(column)).getDouble(Double.BYTES * Integer.parseInt(row));
        return value == (long) value ? String.valueOf((long) value) : String.valueOf(value);
    }

    private static int rows(Message columns) {
        return ((byte[]) columns.values.values().iterator().next()).length / Double.BYTES;
    }

    private static String noTable(String table) {
        String others = TABLES.isEmpty() ? "" : ", only " + String.join(" and ", TABLES.keySet());
        return refuse("the last Contrario command left no table " + table + others);
    }

    private static String refuse(String message) {
        try {
            Command.fail(message);
        } catch (RuntimeException stopped) {
            // The macro is stopped already, and call() would show the exception as a crash.
        }
        return "NaN";
    }
}
