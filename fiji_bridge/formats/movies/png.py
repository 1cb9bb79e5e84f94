"""PNG images."""

import struct

from algorithms.core.errors import InputError
from fiji_bridge.formats.movies.stack import Request, Stack
from fiji_bridge.formats.registry import Format

SIGNATURE = b"\x89PNG"


def decode_png(content: bytes, request: Request) -> Stack:
    from imagecodecs import png_decode

    request.choose([""])
    width, height = struct.unpack_from(">II", content, 16)
    request.check_size({"y": height, "x": width}, 1)
    if b"IEND" not in content:
        raise InputError("it is truncated")
    pixels = png_decode(content)
    if pixels.shape[2:] == (2,):
        pixels = pixels[..., 0]  # grey and alpha
    sizes = dict(zip("yxs", pixels.shape, strict=False))
    return Stack(sizes, pixels.dtype, lambda index: pixels[..., index["s"]] if "s" in sizes else pixels)


FORMATS = (
    Format(
        "png",
        (".png",),
        sniff=lambda source: source.start.startswith(SIGNATURE),
        read=lambda source, request: decode_png(source.path.read_bytes(), request),
    ),
)
