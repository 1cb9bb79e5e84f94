"""Finding spots in single frames."""
