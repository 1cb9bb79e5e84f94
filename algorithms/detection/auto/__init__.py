"""The default detector: a matched filter against a null model learnt from each frame, and a joint Gaussian fit."""

from algorithms.detection.auto.detector import fit_auto_detector

__all__ = ["fit_auto_detector"]
