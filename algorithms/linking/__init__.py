"""Joining spots into tracks."""

from algorithms.compilation import prepare_compiler

prepare_compiler()
