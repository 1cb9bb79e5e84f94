"""The default linker. docs/method/linker.md gives the model and the argument for its NFA."""
