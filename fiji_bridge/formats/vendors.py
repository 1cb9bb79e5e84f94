"""Nikon ND2, Zeiss CZI and Leica LIF files, through the readers of the `vendors` extra."""

from collections.abc import Callable
from pathlib import Path

from fiji_bridge.formats.stack import Request, Stack

VENDORS: dict[str, Callable[[Path, Request], Stack]] = {}
