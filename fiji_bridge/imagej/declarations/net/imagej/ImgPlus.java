package net.imagej;

import net.imglib2.img.Img;

public abstract class ImgPlus {
    public abstract Img getImg();
}
