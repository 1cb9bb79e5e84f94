package net.imglib2.algorithm;

public interface Algorithm {
    boolean checkInput();
    boolean process();
    String getErrorMessage();
}
