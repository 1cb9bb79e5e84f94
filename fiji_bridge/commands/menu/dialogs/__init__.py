"""Ask the user for a command's values, with a preview and a Help page."""
