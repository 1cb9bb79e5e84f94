"""Reading and writing movies and results. Nothing here needs Java."""
