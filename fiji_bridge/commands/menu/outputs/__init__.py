"""Write a command's result to files, and show it in ImageJ."""
