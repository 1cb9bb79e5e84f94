package fiji.plugin.trackmate;

public abstract class Logger {
    public static Logger VOID_LOGGER;
    public abstract void log(String text);
    public abstract void setProgress(double share);
    public abstract void setStatus(String text);
}
