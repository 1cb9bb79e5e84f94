package fiji.plugin.trackmate;

import ij.ImagePlus;

public class Settings {
    public ImagePlus imp;
    public int tstart, tend, zstart, zend;
    public Settings(ImagePlus image) {}
    public native void addAllAnalyzers();
}
