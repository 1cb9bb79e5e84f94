package contrario;

import ij.Macro;
import java.awt.EventQueue;
import java.awt.SecondaryLoop;
import java.awt.Toolkit;
import java.io.IOException;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.Callable;
import java.util.concurrent.CancellationException;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.FutureTask;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.TimeUnit;
import java.util.function.BooleanSupplier;
import java.util.function.UnaryOperator;

/** One request to Python, whose calls are answered until it ends. */
public final class Job {
    private static final long POLL_MILLISECONDS = 50;

    private Job() {}

    /**
     * Returns the job's error, or null. Throws CancellationException once {@code stopped} is true.
     *
     * <p>The calls are answered on the caller's thread, unless that is the event thread, as it is under the Recorder's
     * Run button. Then another thread answers, while this one goes on dispatching events.
     */
    public static String run(Message request, UnaryOperator<Message> answer, BooleanSupplier stopped) {
        if (!EventQueue.isDispatchThread()) return exchange(request, answer, stopped);
        SecondaryLoop events = Toolkit.getDefaultToolkit().getSystemEventQueue().createSecondaryLoop();
        FutureTask<String> task = new FutureTask<>(() -> exchange(request, answer, stopped));
        Connection.daemon("Contrario job", () -> {
            task.run();
            EventQueue.invokeLater(events::exit); // Not at once: the loop may not have been entered yet.
        });
        events.enter();
        try {
            return task.get();
        } catch (InterruptedException e) {
            throw new CancellationException();
        } catch (ExecutionException e) {
            if (e.getCause() instanceof RuntimeException) throw (RuntimeException) e.getCause();
            return e.getCause().toString();
        }
    }

    private static String exchange(Message request, UnaryOperator<Message> answer, BooleanSupplier stopped) {
        Connection connection;
        try {
            connection = Connection.get();
        } catch (IOException e) {
            return e.getMessage();
        }
        BlockingQueue<Message> inbox = new LinkedBlockingQueue<>();
        int job = connection.open(inbox);
        try {
            connection.send(job, request);
            while (true) {
                Message call = inbox.poll(POLL_MILLISECONDS, TimeUnit.MILLISECONDS);
                if (call != null && call.text("call").equals("end")) return call.text("error");
                if (stopped.getAsBoolean()) throw new CancellationException();
                if (call != null) connection.send(job, answer.apply(call));
            }
        } catch (InterruptedException e) {
            throw new CancellationException();
        } finally {
            connection.close(job);
        }
    }

    /** The reply to a call: what the work returns, or why it failed. */
    public static Message reply(Message call, Callable<Object> work) {
        try {
            return new Message().with("answer", work.call());
        } catch (OutOfMemoryError e) {
            return new Message().with("error", "ImageJ ran out of memory: see Edit > Options > Memory & Threads");
        } catch (IllegalStateException e) {
            return new Message().with("error", String.valueOf(e.getMessage()));
        } catch (Exception | Error e) {
            if (Macro.MACRO_CANCELED.equals(e.getMessage())) throw new RuntimeException(Macro.MACRO_CANCELED);
            e.printStackTrace();
            return new Message().with("error", "ImageJ failed in " + call.text("call") + ": " + e);
        }
    }
}
