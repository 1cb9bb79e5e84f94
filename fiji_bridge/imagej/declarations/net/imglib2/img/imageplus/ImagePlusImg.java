package net.imglib2.img.imageplus;

import ij.ImagePlus;
import net.imglib2.img.Img;

public abstract class ImagePlusImg implements Img {
    public abstract ImagePlus getImagePlus();
}
