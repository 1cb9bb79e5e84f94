"""The default detector: matched filters against a locally estimated null, and a joint Gaussian fit.

Start with `pipeline.py`, which searches one frame. `detector.py` fits the detector to a movie.
"""

from algorithms.detection.matched_filter.detector import fit_detector

__all__ = ["fit_detector"]
