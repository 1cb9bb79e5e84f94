package net.imglib2.algorithm;

public interface MultiThreaded {
    void setNumThreads();
    void setNumThreads(int threads);
    int getNumThreads();
}
