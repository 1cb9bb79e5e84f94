"""Single images, and movies kept as one file a frame: in a folder, in a zip archive, or matched by a glob."""

import functools
import glob
import io
import itertools
import math
import re
import struct
import zipfile
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path, PurePath
from typing import IO, Any

from natsort import natsorted, ns
from numpy.typing import NDArray

from algorithms.core.errors import InputError
from algorithms.core.progress import notices
from fiji_bridge.formats.destinations import FRAME_SUFFIXES, is_corrected
from fiji_bridge.formats.faults import reading
from fiji_bridge.formats.movies.stack import Request, Stack
from fiji_bridge.formats.movies.tiff import open_tiff

_PNG = b"\x89PNG"
_TIFF = (b"II", b"MM")
_NUMBER = re.compile(r"([a-z]*)[ _-]?(\d+)")
_LABELS = {"t": "t", "time": "t", "frame": "t", "z": "z", "slice": "z", "c": "c", "ch": "c", "channel": "c", "w": "c"}
_LABELS |= {"p": "p", "pos": "p", "position": "p", "s": "p", "xy": "p"}


def is_pattern(path: Path) -> bool:
    return any(sign in str(path) for sign in "*?[") and not path.exists()


def open_image(file: Path | IO[bytes], request: Request) -> Stack:
    """Open a TIFF or a PNG, whatever its suffix."""
    with file.open("rb") if isinstance(file, Path) else nullcontext(file) as stream:
        start = stream.read(4)
        stream.seek(0)
        if start == _PNG:
            return _decode_png(stream.read(), request)
    if start[:2] not in _TIFF:
        raise InputError("it is not a movie: TIFF, PNG, Zarr, ND2, CZI and LIF can be read")
    return open_tiff(file, request)


def _decode_png(content: bytes, request: Request) -> Stack:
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


def open_sequence(source: Path, request: Request) -> Stack:
    """Open the frames in natural order. Names such as `a_t003_c1_z07.tif` give their axes."""
    if source.suffix.lower() == ".zip" and not source.is_dir() and not is_pattern(source):
        return _open_archive(source, request)
    found = map(str, source.iterdir()) if source.is_dir() else glob.glob(_pattern(source), recursive=True)  # noqa: PTH207
    return _assemble(_frames_among(list(found)), Path, request, chosen=not source.is_dir())


def _pattern(source: Path) -> str:
    """Brackets in the name of a folder that exists are not wildcards."""
    base = next(parent for parent in source.parents if parent.is_dir())
    return str(Path(glob.escape(str(base))) / source.relative_to(base))


def _open_archive(source: Path, request: Request) -> Stack:

    archive = zipfile.ZipFile(source)

    def load(name: str) -> IO[bytes]:
        if archive.getinfo(name).file_size > 8e6 * request.max_megapixels:
            raise InputError(f"it unpacks to {archive.getinfo(name).file_size / 1e9:.3g} GB: unpack the archive first")
        return io.BytesIO(archive.read(name))

    return _assemble(_frames_among(archive.namelist()), load, request, chosen=False)


def _frames_among(names: Sequence[str]) -> list[str]:
    frames = [
        name
        for name in names
        if name.lower().endswith(FRAME_SUFFIXES) and not PurePath(name).name.startswith(".") and not is_corrected(name)
    ]
    if not frames:
        raise InputError("no TIFF or PNG frame is there")
    return natsorted(frames, alg=ns.PATH | ns.IGNORECASE)


def _assemble(names: list[str], load: Callable[[str], Path | IO[bytes]], request: Request, chosen: bool) -> Stack:
    @functools.lru_cache(maxsize=1)
    def opened(name: str, position: int | None = None) -> Stack:
        with reading(name):
            return open_image(load(name), replace(request, position=position))

    if len(names) == 1 or opened(names[0], 0).files >= len(names):
        return replace(opened(names[0], request.position), as_opened=None)
    if not chosen:
        _check_one_series(names)
    first = opened(names[0])
    inner = {axis for axis, size in first.sizes.items() if size > 1}
    if "t" in inner:
        raise InputError(f"its files are movies, not frames: open one, such as {PurePath(names[0]).name}")
    outer, files = _grid(names, inner)
    place = request.choose([""] * outer.get("p", 1))

    def read(index: Mapping[str, int]) -> NDArray[Any]:
        name = files[tuple(place if axis == "p" else index[axis] for axis in outer)]
        frame = opened(name)
        if (frame.sizes, frame.dtype) != (first.sizes, first.dtype):
            raise InputError(f"{PurePath(name).name} is {_describe(frame)}, but the first frame is {_describe(first)}")
        with reading(name):
            return frame.read({axis: 0 if axis in outer else at for axis, at in index.items()})

    sizes = first.sizes | {axis: size for axis, size in outer.items() if axis != "p"}
    # A copy that was cut short shows in its last file.
    read({axis: size - 1 for axis, size in sizes.items() if axis not in "yx"})
    return Stack(sizes, first.dtype, read, first.calibration, first.channels)


def _describe(stack: Stack) -> str:
    return f"{' x '.join(map(str, stack.sizes.values()))} {stack.dtype}"


def _check_one_series(names: Sequence[str]) -> None:
    patterns = Counter(re.sub(r"\d+", "*", PurePath(name).stem.lower()) for name in names)
    if 1 < len(patterns) < len(names):
        examples = {re.sub(r"\d+", "*", PurePath(name).stem.lower()): PurePath(name).name for name in names}
        choices = [f"{re.sub(r'[0-9]+', '*', examples[key])} ({count})" for key, count in patterns.most_common(6)]
        raise InputError(f"it holds several series of files: choose one with a pattern, among {', '.join(choices)}")


def _grid(names: Sequence[str], inner: set[str]) -> tuple[dict[str, int], dict[tuple[int, ...], str]]:
    """The axes that the files span, and the file at each index along them."""
    fields = [_NUMBER.findall(name.lower()) for name in names]
    if len({len(found) for found in fields}) == 1:
        varying = [column for column in zip(*fields, strict=True) if len({int(n) for _, n in column}) > 1]
        axes = [_LABELS.get(column[0][0], "t") for column in varying]
        numbers = [[int(number) for _, number in column] for column in varying]
        ranks = [{number: rank for rank, number in enumerate(sorted(set(column)))} for column in numbers]
        if len(varying) == 1 and (missing := max(numbers[0]) - min(numbers[0]) + 1 - len(names)) > 0:
            steps = {after - before for before, after in itertools.pairwise(ranks[0])}
            if len(steps) > 1 and missing < len(names):
                notices.warning(f"The files' numbering skips {missing}: those present are taken as consecutive frames.")
        if len(set(axes)) == len(axes) > 1 and not inner & set(axes):
            sizes = {axis: len(rank) for axis, rank in zip(axes, ranks, strict=True)}
            indices = zip(
                *([rank[n] for n in column] for rank, column in zip(ranks, numbers, strict=True)), strict=True
            )
            files = dict(zip(indices, names, strict=True))
            if not len(files) == len(names) == math.prod(sizes.values()):
                raise InputError(f"its files' names span {sizes}, but there are {len(names)} files")
            return sizes, files
        if axes == ["z"] and not inner & {"z", "q"}:
            return {"z": len(names)}, {(index,): name for index, name in enumerate(names)}
    return {"t": len(names)}, {(index,): name for index, name in enumerate(names)}
