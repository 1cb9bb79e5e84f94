"""What each command does, once it has its values."""
