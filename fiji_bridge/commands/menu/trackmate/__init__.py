"""The Python side of our detector and tracker in TrackMate."""
