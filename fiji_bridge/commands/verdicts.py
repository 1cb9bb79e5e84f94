"""The menu's name for `rating.apply_epsilon`."""

from fiji_bridge.commands.rating import apply_epsilon as judged

__all__ = ["judged"]
