"""Serves the commands to ImageJ's Java side, in one process or as its child."""
