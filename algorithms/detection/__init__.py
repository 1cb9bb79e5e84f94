"""Finding spots in single frames."""

from algorithms.compilation import prepare_compiler

prepare_compiler()
