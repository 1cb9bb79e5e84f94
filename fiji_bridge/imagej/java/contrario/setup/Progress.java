package contrario.setup;

/** Where long work reports, and learns that it is to stop. */
interface Progress {
    /** Names the work that begins, and the percentage of the whole that is done. */
    void step(String name, int percent);

    /** The latest news within a step. */
    default void detail(String text) {}

    /** Throws if the user has cancelled. */
    default void check() throws InterruptedException {}
}
