"""Finding spots in single frames."""

from algorithms.core.compilation import prepare_compiler

prepare_compiler()
