"""Each command and its parameters, declared once for the terminal, dialogs and macros."""
