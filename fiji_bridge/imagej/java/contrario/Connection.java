package contrario;

import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Consumer;

/** The messages of any number of jobs to and from Python, which runs in this process or as its child. */
public final class Connection {
    private static final AtomicInteger LAST_JOB = new AtomicInteger();
    private static Connection current;

    private final Map<Integer, BlockingQueue<Message>> inboxes = new ConcurrentHashMap<>();
    private final BlockingQueue<byte[]> outbox = new LinkedBlockingQueue<>();
    private volatile String lost;
    private Thread sender;
    private ServerProcess child;

    /** Sends every later command to the Python of this process. */
    public static synchronized Connection attach(Consumer<byte[]> python) {
        current = new Connection();
        current.sendTo(python);
        return current;
    }

    /**
     * The live connection. Without one, Python is started as a child. On first use that may ask the user and install
     * Python, so the event thread must not call it.
     */
    public static Connection get() throws IOException {
        Connection live = live();
        return live != null ? live : start(ServerProcess.command());
    }

    private static synchronized Connection live() {
        return current == null || current.lost != null ? null : current;
    }

    private static synchronized Connection start(List<String> command) throws IOException {
        if (live() == null) {
            Connection fresh = new Connection();
            fresh.child = new ServerProcess(command, fresh);
            fresh.sendTo(fresh.child);
            current = fresh;
        }
        return current;
    }

    /** Ends the child, if there is one, and fails its jobs with the reason. */
    public static synchronized void stopChild(String reason) throws InterruptedException {
        if (live() != null && current.child != null) {
            current.lose(reason);
            current.child.stop();
        }
    }

    /** A thread of its own sends, so that a busy Python never keeps a job from seeing Esc. */
    private void sendTo(Consumer<byte[]> python) {
        sender = daemon("Contrario sender", () -> {
            try {
                while (lost == null) python.accept(outbox.take());
            } catch (InterruptedException e) {
                // The connection is lost, and the jobs have been told.
            }
        });
    }

    /** Hands a message from Python to its job. */
    public void receive(byte[] bytes) {
        Message message = Wire.decode(bytes);
        BlockingQueue<Message> inbox = inboxes.get(message.integer("job"));
        if (inbox != null) inbox.add(message);
    }

    public synchronized int open(BlockingQueue<Message> inbox) {
        int job = LAST_JOB.incrementAndGet();
        inboxes.put(job, inbox);
        if (lost != null) inbox.add(failure());
        return job;
    }

    public void send(int job, Message message) {
        outbox.add(Wire.encode(message.with("job", job)));
    }

    /** Forgets the job, and tells Python to stop it if it still runs. */
    public void close(int job) {
        inboxes.remove(job);
        send(job, new Message().with("cancel", true));
    }

    /** Fails every job with the reason. The next command makes a new connection. */
    synchronized void lose(String reason) {
        if (lost != null) return;
        lost = reason;
        if (sender != null) sender.interrupt();
        for (BlockingQueue<Message> inbox : inboxes.values()) inbox.add(failure());
    }

    private Message failure() {
        return new Message().with("call", "end").with("error", lost);
    }

    public static Thread daemon(String name, Runnable work) {
        Thread thread = new Thread(work, name);
        thread.setDaemon(true);
        thread.start();
        return thread;
    }
}
