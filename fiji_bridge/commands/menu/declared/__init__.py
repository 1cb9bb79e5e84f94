"""Each module here declares menu commands in a tuple named COMMANDS, and imports nothing heavy."""
