"""Comparisons between what ImageJ shows and what the Python functions give for the same pixels."""

import numpy as np
import pandas as pd


def results(app, title="Results"):
    return pd.DataFrame(app.table(title))


def assert_same(shown, expected):
    assert len(expected) > 0
    columns = [name for name in ("frame", "z", "y", "x", "log_nfa", "track") if name in expected]
    np.testing.assert_allclose(shown[columns].to_numpy(float), expected[columns].to_numpy(float), atol=1e-6)


def assert_points(rois, expected):
    assert {roi["type"] for roi in rois} == {"Point"}
    for axis in "xy":
        np.testing.assert_allclose(np.concatenate([roi[axis] for roi in rois]), expected[axis], atol=1e-4)
