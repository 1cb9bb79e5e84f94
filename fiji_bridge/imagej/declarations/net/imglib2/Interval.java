package net.imglib2;

public interface Interval {
    long min(int axis);
    long max(int axis);
}
