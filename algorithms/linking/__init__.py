"""Joining spots into tracks."""

from algorithms.core.compilation import prepare_compiler

prepare_compiler()
