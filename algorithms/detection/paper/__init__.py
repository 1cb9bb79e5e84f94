"""The disc and ring detector of Dimiccoli, Jacob and Moisan (2016)."""

from algorithms.detection.paper.detector import fit_paper_detector

__all__ = ["fit_paper_detector"]
