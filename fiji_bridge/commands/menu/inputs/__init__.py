"""Read the spots or tracks that a command starts from."""
