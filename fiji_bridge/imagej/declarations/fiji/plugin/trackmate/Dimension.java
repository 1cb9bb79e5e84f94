package fiji.plugin.trackmate;

public enum Dimension { NONE, INTENSITY, LENGTH }
