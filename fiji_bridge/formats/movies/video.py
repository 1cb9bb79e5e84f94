"""AVI, MP4, QuickTime and Matroska videos."""

import bisect
import functools
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from algorithms.core.errors import InputError
from algorithms.core.notices import notify
from fiji_bridge.formats.faults import import_extra
from fiji_bridge.formats.movies.access import SharedFile
from fiji_bridge.formats.movies.stack import Request, Stack, checked
from fiji_bridge.formats.movies.steps import Steps
from fiji_bridge.formats.registry import Format
from fiji_bridge.formats.source import Source

_LOSSLESS = ("rawvideo", "ffv1", "png", "huffyuv", "ffvhuff", "utvideo", "tiff", "qtrle", "msrle", "lagarith")
_TINT = 8  # of 255
_RECENT_FRAMES = 16  # kept, since threads ask for frames a little out of order


def _container(source: Source) -> str | None:
    """Return FFmpeg's name for the container. Left to guess, it would also follow playlists to other files."""
    start = source.start
    if start.startswith(b"RIFF") and start[8:11] == b"AVI":
        return "avi"
    if start[4:8] in (b"ftyp", b"moov", b"mdat", b"wide"):
        return "mov"
    return "matroska" if start.startswith(b"\x1aE\xdf\xa3") else None


class _Decoder:
    """Decodes frames by their number. It goes on from the last one where it can, and else from a key frame."""

    def __init__(self, path: Path, container: str | None) -> None:
        self._open = functools.partial(import_extra("av", "video").open, str(path), format=container)
        with self._open() as file:
            if not file.streams.video:
                raise InputError("it is damaged, or holds no video")
            stream = file.streams.video[0]
            packets = [(p.pts, p.is_keyframe) for p in file.demux(stream) if p.size and not p.is_discard]
            self.codec, self.claimed = stream.codec_context.name, stream.frames if container == "avi" else 0
            size = path.stat().st_size
            whole = all(entry.pos + entry.size <= size for entry in stream.index_entries)
            if container == "matroska" and len(file.streams) == 1 and file.duration and len(packets) > 1:
                last = max(time for time, _ in packets) * stream.time_base
                whole &= last * (1 + 3 / len(packets)) >= file.duration / 1e6
        self.count = len(packets)
        if not whole or not packets or (packets[-1][0] or self.count) + 2 < self.claimed > self.count:
            raise InputError(f"it is truncated: only {self.count} of its frames are there")
        # AVI keeps no times of display, so where frames are stored out of order they can only be counted.
        ordered = container != "avi" or all(key for _, key in packets)
        self._times = sorted(time for time, _ in packets if time is not None) if ordered else []
        self._keys = sorted(bisect.bisect_left(self._times, time) for time, key in packets if key and self._times)
        self._file = self._open()
        self._frames: Iterator[Any] = self._file.decode(video=0)
        self._next = 0

    def frame(self, wanted: int) -> Any:
        key = max(self._keys[: bisect.bisect_right(self._keys, wanted)][-1:], default=0)
        if not key <= self._next <= wanted:
            if key:
                self._file.seek(self._times[key], stream=self._file.streams.video[0])
            else:
                self._file.close()
                self._file = self._open()
            self._frames, self._next = self._file.decode(video=0), 0
        for frame in self._frames:
            number = bisect.bisect_left(self._times, frame.pts) if self._times else self._next
            self._next = number + 1
            if number == wanted:
                return frame
        self._next = self.count
        raise InputError(f"it is truncated or damaged: frame {wanted} cannot be decoded")

    def close(self) -> None:
        self._file.close()


def _is_grey(decoder: _Decoder) -> bool:
    """Return whether five frames across the video have no more colour than compression gives a grey image."""
    samples = sorted({(decoder.count - 1) * quarter // 4 for quarter in range(5)})
    return all(np.ptp(decoder.frame(n).to_ndarray(format="rgb24"), axis=2).max() <= _TINT for n in samples)


def open_video(source: Source, request: Request) -> Stack:
    request.choose([""])
    shared = SharedFile(_Decoder(source.path, _container(source)))
    first = shared.file.frame(0)
    grey = first.format.name.startswith("gray") or ("yuv" in first.format.name and _is_grey(shared.file))
    deep = max(component.bits for component in first.format.components) > 8
    layout = ("gray16le" if deep else "gray") if grey else ("rgb48le" if deep else "rgb24")
    sizes = {"t": shared.file.count, "y": first.height, "x": first.width} | ({} if grey else {"s": 3})

    @functools.lru_cache(maxsize=_RECENT_FRAMES)
    def pixels(frame: int) -> NDArray[Any]:
        with shared.alone() as decoder:
            return decoder.frame(frame).to_ndarray(format=layout)

    def read(index: Mapping[str, int]) -> NDArray[Any]:
        return pixels(index["t"]) if grey else pixels(index["t"])[..., index["s"]]

    if shared.file.codec not in _LOSSLESS:
        notify(f"The video is compressed with {shared.file.codec}, which may add false spots: prefer the raw movie.")
    if shared.file.claimed > shared.file.count:
        notify(f"The video skips {shared.file.claimed - shared.file.count} frames: the rest are taken as consecutive.")
    doubt = "A video's frame rate is that of its playback, and is not used: set frame_interval."
    return checked(Stack(sizes, np.dtype("u2" if deep else "u1"), read, Steps(doubts={"t": doubt})), request)


FORMATS = (Format("video", (".avi", ".mp4", ".mov", ".mkv"), lambda source: bool(_container(source)), open_video),)
