"""What tracks say about motion: speeds, mean squared displacements, diffusion and drift."""

from algorithms.analysis.displacement import msd
from algorithms.analysis.drift import estimate_drift, remove_drift
from algorithms.analysis.summary import track_summary

__all__ = ["estimate_drift", "msd", "remove_drift", "track_summary"]
