package contrario.trackmate;

import fiji.plugin.trackmate.Spot;
import fiji.plugin.trackmate.TrackMateModule;
import java.lang.reflect.Method;
import java.lang.reflect.Modifier;
import javax.swing.ImageIcon;

/** What all of our TrackMate modules share. One that does not fit this TrackMate cannot be made, and is left out. */
public abstract class Extension implements TrackMateModule {
    private final String key;
    private final String info;

    Extension(String key, String info) throws InstantiationException {
        this.key = key;
        this.info = info;
        try {
            checkFit();
        } catch (LinkageError | ReflectiveOperationException e) {
            throw new InstantiationException("Contrario knows TrackMate 7.14 and 8, and this is another version: " + e);
        }
    }

    private void checkFit() throws ReflectiveOperationException {
        Spot.class.getConstructor(double.class, double.class, double.class, double.class, double.class);
        for (Method method : getClass().getMethods()) {
            if (Modifier.isAbstract(method.getModifiers())) throw new NoSuchMethodException(method.toString());
        }
    }

    @Override
    public String getKey() {
        return key;
    }

    @Override
    public String getName() {
        return "Contrario";
    }

    @Override
    public String getInfoText() {
        return "<html>" + info + "</html>";
    }

    @Override
    public ImageIcon getIcon() {
        return null;
    }
}
