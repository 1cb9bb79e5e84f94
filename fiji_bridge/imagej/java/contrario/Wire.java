package contrario;

import java.io.ByteArrayOutputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;

/** The encoding of messages. fiji_bridge/server/wire.py describes it. */
public final class Wire {
    public static final int PROTOCOL = 1;

    private Wire() {}

    static byte[] encode(Object value) {
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        try {
            write(new DataOutputStream(bytes), value);
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
        return bytes.toByteArray();
    }

    static Message decode(byte[] bytes) {
        return (Message) read(ByteBuffer.wrap(bytes));
    }

    private static void write(DataOutputStream out, Object value) throws IOException {
        if (value == null) {
            out.write('N');
        } else if (value instanceof Boolean) {
            out.write((Boolean) value ? 'T' : 'F');
        } else if (value instanceof Integer) {
            out.write('I');
            out.writeInt((Integer) value);
        } else if (value instanceof Double) {
            out.write('D');
            out.writeDouble((Double) value);
        } else if (value instanceof String || value instanceof byte[]) {
            boolean text = value instanceof String;
            byte[] bytes = text ? ((String) value).getBytes(StandardCharsets.UTF_8) : (byte[]) value;
            out.write(text ? 'S' : 'B');
            out.writeInt(bytes.length);
            out.write(bytes);
        } else if (value instanceof List) {
            out.write('L');
            out.writeInt(((List<?>) value).size());
            for (Object item : (List<?>) value) write(out, item);
        } else {
            out.write('M');
            out.writeInt(((Message) value).values.size());
            for (Map.Entry<String, Object> entry : ((Message) value).values.entrySet()) {
                write(out, entry.getKey());
                write(out, entry.getValue());
            }
        }
    }

    private static Object read(ByteBuffer in) {
        byte tag = in.get();
        switch (tag) {
            case 'N':
                return null;
            case 'T':
            case 'F':
                return tag == 'T';
            case 'I':
                return in.getInt();
            case 'D':
                return in.getDouble();
            case 'S':
            case 'B':
                byte[] bytes = new byte[in.getInt()];
                in.get(bytes);
                return tag == 'S' ? new String(bytes, StandardCharsets.UTF_8) : bytes;
            case 'L':
                List<Object> list = new ArrayList<>();
                for (int n = in.getInt(); n > 0; n--) list.add(read(in));
                return list;
            case 'M':
                Message message = new Message();
                for (int n = in.getInt(); n > 0; n--) message.with((String) read(in), read(in));
                return message;
            default:
                throw new IllegalArgumentException("unknown tag " + tag);
        }
    }
}
