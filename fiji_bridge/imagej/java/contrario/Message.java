package contrario;

import java.nio.ByteBuffer;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** Values by name, in order. */
public final class Message {
    public final Map<String, Object> values = new LinkedHashMap<>();

    public Message with(String name, Object value) {
        values.put(name, value);
        return this;
    }

    /** Numbers travel as big-endian doubles. */
    public Message with(String name, double[] numbers) {
        ByteBuffer bytes = ByteBuffer.allocate(Double.BYTES * numbers.length);
        bytes.asDoubleBuffer().put(numbers);
        return with(name, bytes.array());
    }

    public double[] doubles(String name) {
        double[] numbers = new double[bytes(name).length / Double.BYTES];
        ByteBuffer.wrap(bytes(name)).asDoubleBuffer().get(numbers);
        return numbers;
    }

    public double number(String name) {
        return (Double) values.get(name);
    }

    public boolean has(String name) {
        return values.get(name) != null;
    }

    public boolean flag(String name) {
        return Boolean.TRUE.equals(values.get(name));
    }

    public int integer(String name) {
        return (Integer) values.get(name);
    }

    public String text(String name) {
        return (String) values.get(name);
    }

    public byte[] bytes(String name) {
        return (byte[]) values.get(name);
    }

    public Message part(String name) {
        return (Message) values.get(name);
    }

    @SuppressWarnings("unchecked")
    public <T> List<T> list(String name) {
        return (List<T>) values.get(name);
    }
}
