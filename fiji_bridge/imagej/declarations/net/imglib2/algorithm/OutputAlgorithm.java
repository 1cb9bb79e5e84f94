package net.imglib2.algorithm;

public interface OutputAlgorithm<T> extends Algorithm {
    T getResult();
}
