"""Each module here declares terminal commands in a tuple named COMMANDS, and imports nothing heavy."""
