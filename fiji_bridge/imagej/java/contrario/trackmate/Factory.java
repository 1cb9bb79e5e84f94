package contrario.trackmate;

import contrario.Message;
import java.util.LinkedHashMap;
import java.util.Map;
import org.jdom2.Element;

/** The settings of the detector and of the tracker. TrackMate 7 calls these methods; 8 has its own to the same end. */
public abstract class Factory extends Extension {
    static final String EPSILON = "EPSILON";
    /** Any of the menu's advanced options, spelt as in a macro. */
    static final String OPTIONS = "OPTIONS";

    private final Map<String, Object> defaults = new LinkedHashMap<>();
    private String error;

    /** Beside the two settings that both have, each has one of its own. */
    Factory(String key, String info, String setting, Object value) throws InstantiationException {
        super(key, info);
        defaults.put(EPSILON, 1.0);
        defaults.put(setting, value);
        defaults.put(OPTIONS, "");
    }

    public Map<String, Object> getDefaultSettings() {
        return new LinkedHashMap<>(defaults);
    }

    /** The settings, with the defaults for those that a script left out. */
    Map<String, Object> completed(Map<String, Object> settings) {
        Map<String, Object> all = getDefaultSettings();
        if (settings != null) all.putAll(settings);
        return all;
    }

    /** What is wrong with the settings, or null. Python judges their values. */
    String complaint(Map<String, Object> settings) {
        if (settings == null) return "Contrario has no settings.";
        for (String name : settings.keySet()) {
            if (!defaults.containsKey(name)) return "Contrario has no setting " + name + ", only " + defaults.keySet();
            Class<?> type = defaults.get(name) instanceof Number ? Number.class : defaults.get(name).getClass();
            if (!type.isInstance(settings.get(name))) return name + " must be a " + type.getSimpleName();
        }
        return null;
    }

    public boolean checkSettings(Map<String, Object> settings) {
        error = complaint(settings);
        return error == null;
    }

    public String getErrorMessage() {
        return error;
    }

    public boolean marshall(Map<String, Object> settings, Element element) {
        completed(settings).forEach((name, value) -> element.setAttribute(name, String.valueOf(value)));
        return true;
    }

    public boolean unmarshall(Element element, Map<String, Object> settings) {
        settings.clear();
        for (String name : defaults.keySet()) {
            String text = element.getAttributeValue(name);
            try {
                settings.put(name, text == null ? defaults.get(name) : parse(text, defaults.get(name)));
            } catch (NumberFormatException e) {
                error = "The setting " + name + " must be a number, not " + text;
                return false;
            }
        }
        return true;
    }

    private static Object parse(String text, Object like) {
        if (like instanceof Double) return Double.valueOf(text);
        if (like instanceof Integer) return Double.valueOf(text).intValue();
        return like instanceof Boolean ? Boolean.valueOf(text) : text;
    }

    /** The start of a request to Python. */
    Message request(String command, Map<String, Object> settings) {
        return new Message()
                .with("command", command)
                .with("complaint", complaint(settings))
                .with("epsilon", String.valueOf(completed(settings).get(EPSILON)))
                .with("options", String.valueOf(completed(settings).get(OPTIONS)));
    }

    /** Another factory of the same kind. */
    <T extends Factory> T another(Class<T> kind) {
        try {
            return kind.getConstructor().newInstance();
        } catch (ReflectiveOperationException e) {
            throw new IllegalStateException(e);
        }
    }
}
