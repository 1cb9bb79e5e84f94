"""Joining spots into tracks."""
