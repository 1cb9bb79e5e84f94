"""ImageJ's areas as a label image."""

import numpy as np
from roifile import ImagejRoi

from fiji_bridge.formats.regions import labels_of_rois


def square(name, top, left, side, **position):
    roi = ImagejRoi.frompoints(np.array([left, top]) + side * np.array([(0, 0), (1, 0), (1, 1), (0, 1)]), **position)
    roi.name = name
    return roi


def test_areas_hold_throughout_unless_they_change():
    movie = np.zeros((6, 20, 20))
    assert labels_of_rois([square("a", 0, 0, 5, t=0), square("b", 9, 9, 5, t=3)], movie).dims == ("y", "x")
    moving = labels_of_rois([square("a", 0, 0, 5, t=0), square("a", 9, 9, 3, t=3), square("b", 15, 0, 2)], movie)
    assert moving.sum(["y", "x"]).values.tolist() == [33, 8, 8, 17, 8, 8]
