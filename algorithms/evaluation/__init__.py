"""Simulated scenes with known truth, and the measures that score results against it."""
