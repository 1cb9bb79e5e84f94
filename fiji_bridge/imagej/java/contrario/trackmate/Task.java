package contrario.trackmate;

import contrario.Host;
import contrario.Job;
import contrario.Message;
import fiji.plugin.trackmate.Logger;
import ij.ImagePlus;
import java.util.concurrent.CancellationException;
import net.imglib2.algorithm.Algorithm;
import net.imglib2.algorithm.Benchmark;
import net.imglib2.algorithm.MultiThreaded;
import org.scijava.Cancelable;

/** One request to Python, as TrackMate runs an algorithm: with its log, its progress bar and its Cancel button. */
public class Task implements Algorithm, Benchmark, Cancelable, MultiThreaded {
    final ImagePlus image;
    final Message request;
    Message result;
    /** TrackMate 7 gives a script's detector none. ImageJ's Log and status bar then serve. */
    private Logger logger;
    private volatile String cancelReason;
    private String error;
    private int threads = Runtime.getRuntime().availableProcessors();
    private long milliseconds;

    Task(ImagePlus image, Message request) {
        this.image = image;
        this.request = request;
    }

    /** Adds to the request, just before it is sent. */
    void prepare() {}

    /** Takes up the result. A task that is cancelled has none, and leaves everything as it was. */
    void finish() {}

    @Override
    public boolean checkInput() {
        error = request.text("complaint");
        return error == null;
    }

    @Override
    public boolean process() {
        long start = System.currentTimeMillis();
        if (!checkInput()) return false;
        Host host = new Host(image);
        try {
            prepare();
            error = Job.run(request.with("threads", threads), call -> answer(call, host), () -> isStopped(host));
            if (error == null) finish();
        } catch (CancellationException e) {
            if (!isCanceled()) cancel("Cancelled");
        } catch (LinkageError e) {
            error = "Contrario does not fit this version of TrackMate: " + e;
        } finally {
            host.close();
            if (logger != null) logger.setStatus("");
            if (logger != null) logger.setProgress(1);
            milliseconds = System.currentTimeMillis() - start;
        }
        return error == null;
    }

    private boolean isStopped(Host host) {
        return isCanceled() || (host.isAsking() && host.wasRefused());
    }

    private Message answer(Message call, Host host) {
        if (logger == null && !call.text("call").equals("hand_over")) return host.answer(call);
        switch (call.text("call")) {
            case "hand_over":
                result = call;
                break;
            case "log":
                logger.log(call.text("text") + "\n");
                break;
            case "progress":
                logger.setStatus(call.text("text").replace(" (Esc to stop)", ""));
                logger.setProgress(call.integer("permille") / 1000.0);
                break;
            default:
                return host.answer(call);
        }
        return new Message().with("answer", (Object) null);
    }

    public void setLogger(Logger logger) {
        this.logger = logger;
    }

    @Override
    public String getErrorMessage() {
        return error;
    }

    @Override
    public long getProcessingTime() {
        return milliseconds;
    }

    @Override
    public boolean isCanceled() {
        return cancelReason != null;
    }

    @Override
    public void cancel(String reason) {
        cancelReason = String.valueOf(reason);
    }

    @Override
    public String getCancelReason() {
        return cancelReason;
    }

    @Override
    public void setNumThreads() {
        threads = Runtime.getRuntime().availableProcessors();
    }

    @Override
    public void setNumThreads(int threads) {
        this.threads = Math.max(threads, 1);
    }

    @Override
    public int getNumThreads() {
        return threads;
    }
}
