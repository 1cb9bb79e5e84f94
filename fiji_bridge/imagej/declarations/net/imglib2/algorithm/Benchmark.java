package net.imglib2.algorithm;

public interface Benchmark {
    long getProcessingTime();
}
