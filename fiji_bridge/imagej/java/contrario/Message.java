package contrario;

import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** Values by name, in order. */
final class Message {
    final Map<String, Object> values = new LinkedHashMap<>();

    Message with(String name, Object value) {
        values.put(name, value);
        return this;
    }

    boolean has(String name) {
        return values.get(name) != null;
    }

    boolean flag(String name) {
        return Boolean.TRUE.equals(values.get(name));
    }

    int integer(String name) {
        return (Integer) values.get(name);
    }

    String text(String name) {
        return (String) values.get(name);
    }

    byte[] bytes(String name) {
        return (byte[]) values.get(name);
    }

    Message part(String name) {
        return (Message) values.get(name);
    }

    @SuppressWarnings("unchecked")
    <T> List<T> list(String name) {
        return (List<T>) values.get(name);
    }
}
