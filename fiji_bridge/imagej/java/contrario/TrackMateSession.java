package contrario;

import ij.IJ;
import ij.plugin.PlugIn;
import java.lang.reflect.InvocationTargetException;
import java.util.ArrayList;
import java.util.List;

/** Opens a file in TrackMate. All goes by reflection, since this class is loaded where there is no TrackMate too. */
final class TrackMateSession {
    private static final String PACKAGE = "fiji.plugin.trackmate.";
    private static final String OPENS = "--add-opens=java.desktop/java.awt=ALL-UNNAMED"; // TrackMate 7 on Java 17

    private TrackMateSession() {}

    /** TrackMate computes nothing when it loads a file, so it is then asked to measure the spots in the image. */
    static void open(String path) throws ReflectiveOperationException {
        try {
            List<?> before = sessions();
            ((PlugIn) load(PACKAGE + "LoadTrackMatePlugIn").getConstructor().newInstance()).run(path);
            List<?> opened = sessions();
            opened.removeAll(before);
            if (opened.isEmpty()) throw new IllegalStateException("TrackMate did not open " + path);
            for (Object session : opened) {
                call(call(session, "getSettings"), "addAllAnalyzers");
                session.getClass().getMethod("computeSpotFeatures", boolean.class).invoke(session, false);
            }
        } catch (LinkageError | InvocationTargetException e) {
            Throwable cause = e.getCause() == null ? e : e.getCause();
            e.printStackTrace();
            String remedy = cause.toString().contains("opens") ? ". Start Java with " + OPENS : "";
            throw new IllegalStateException("TrackMate cannot run in this ImageJ: " + cause + remedy);
        }
    }

    /** TrackMate lists its sessions with SciJava's ObjectService. */
    private static List<?> sessions() throws ReflectiveOperationException {
        Object context = load(PACKAGE + "util.TMUtils").getMethod("getContext").invoke(null);
        Class<?> service = load("org.scijava.object.ObjectService");
        Object objects = context.getClass().getMethod("service", Class.class).invoke(context, service);
        Object found = service.getMethod("getObjects", Class.class).invoke(objects, load(PACKAGE + "TrackMate"));
        return new ArrayList<>((List<?>) found);
    }

    private static Object call(Object owner, String method) throws ReflectiveOperationException {
        return owner.getClass().getMethod(method).invoke(owner);
    }

    private static Class<?> load(String name) throws ClassNotFoundException {
        return IJ.getClassLoader().loadClass(name);
    }
}
