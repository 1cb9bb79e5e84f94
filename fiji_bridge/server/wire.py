"""The encoding of the messages between Java and Python. ImageJ has no JSON parser, and pixels are not text.

A value is a tag byte and its content, big-endian: N, T and F for None, True and False; I and an int32; D and a
float64; S or B, an int32 length, and that many bytes of UTF-8 or data; L, a count, and the items; M, a count, and
the keys and values in turn. A message is an M.
"""

import io
import struct
from typing import Any

PROTOCOL = 1
"""Raise it, here and in Wire.java, when a message changes: installed plugins keep the Java that they came with."""

INT = struct.Struct(">i")
_DOUBLE = struct.Struct(">d")
_CONSTANTS = {b"N": None, b"T": True, b"F": False}


def encode(value: Any) -> bytes:
    match value:
        case None:
            return b"N"
        case bool():
            return b"T" if value else b"F"
        case int():
            return b"I" + INT.pack(value)
        case float():
            return b"D" + _DOUBLE.pack(value)
        case str():
            return b"S" + encode(value.encode(errors="replace"))[1:]
        case bytes():
            return b"B" + INT.pack(len(value)) + value
        case list() | tuple():
            return b"".join([b"L", INT.pack(len(value)), *map(encode, value)])
        case dict():
            return b"".join([b"M", INT.pack(len(value)), *(encode(part) for pair in value.items() for part in pair)])
    raise TypeError(f"a message cannot hold a {type(value).__name__}")


def decode(data: bytes) -> Any:
    return _read(io.BytesIO(data))


def _read(stream: io.BytesIO) -> Any:
    tag = stream.read(1)
    if tag in _CONSTANTS:
        return _CONSTANTS[tag]
    if tag == b"D":
        return _DOUBLE.unpack(stream.read(_DOUBLE.size))[0]
    (number,) = INT.unpack(stream.read(INT.size))
    match tag:
        case b"I":
            return number
        case b"S":
            return stream.read(number).decode()
        case b"B":
            return stream.read(number)
        case b"L":
            return [_read(stream) for _ in range(number)]
        case b"M":
            return {_read(stream): _read(stream) for _ in range(number)}
    raise ValueError(f"unknown tag {tag!r}")
