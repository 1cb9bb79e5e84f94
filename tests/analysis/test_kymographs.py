import numpy as np
import pandas as pd
import pytest

from algorithms import InputError
from algorithms.analysis import kymograph, remove_drift
from algorithms.evaluation.rendering import render_spots

PATH = np.array([12.0, 50.0]) + np.arange(12)[:, None] * [1.2, -1.6]
MOVIE = np.stack([render_spots((48, 64), point, 100, 1.5) for point in PATH])
TRACKS = pd.DataFrame({"frame": range(12), "y": PATH[:, 0], "x": PATH[:, 1], "track": 4})


@pytest.mark.parametrize("movie", [MOVIE, np.stack([0 * MOVIE, MOVIE], axis=1)], ids=["flat", "all slices"])
def test_the_slope_is_the_speed_along_a_slanted_path(movie):
    picture = kymograph(TRACKS[::-1], movie, 4)
    np.testing.assert_allclose(picture.argmax("x"), 10 + 2 * np.arange(12), atol=0.5)


@pytest.mark.parametrize(
    ("tracks", "words"),
    [
        (remove_drift(TRACKS), "drift"),
        (TRACKS.assign(x=900.0), "outside"),
        (TRACKS.assign(frame=TRACKS["frame"] + 12), "last frame"),
        (TRACKS.drop(columns="track"), "no track 4"),
    ],
)
def test_a_track_that_is_not_on_the_movie_is_refused(tracks, words):
    with pytest.raises(InputError, match=words):
        kymograph(tracks, MOVIE, 4)
