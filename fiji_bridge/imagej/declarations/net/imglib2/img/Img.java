package net.imglib2.img;

public interface Img {}
