"""The dialects of TIFF that describe each page, and not the stack: ScanImage's and MetaMorph's."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from tifffile import TiffFile

from algorithms.core.notices import notify
from fiji_bridge.formats.markup import parse_header
from fiji_bridge.formats.movies.grid import Place
from fiji_bridge.formats.movies.steps import Steps, number

_YEAR_2000 = 2451545  # as a Julian day
_SMALLEST_Z_STEP = 0.03  # um. A focus lock moves the stage by less, or to and fro


@dataclass(frozen=True)
class Pages:
    """Where each page belongs, or None for one that holds no image, and when it was taken."""

    places: Sequence[Place | None]
    stamp: Callable[[int], float | None]
    steps: Steps
    channels: Sequence[str] = ()


def described_pages(tif: TiffFile) -> Pages | None:
    """Return what the file says of its pages, if it is of one of these dialects and names no axes of its own."""
    shaped = tif.shaped_metadata or ()
    if tif.is_ome or tif.is_imagej or any("axes" in series or len(series["shape"]) > 3 for series in shaped):
        return None
    if tif.is_stk:
        return _stk(tif)
    if tif.is_metaseries:
        return _metaseries(tif)
    first = tif.pages.first
    return _scanimage(tif) if first.is_scanimage or "scanimage.SI" in first.description else None


def _scanimage(tif: TiffFile) -> Pages:
    """Place ScanImage's pages.

    Pages run through the channels, then the repeats of a slice, the slices, and the frames lost to flying back.
    """
    header = f"{tif.pages.first.software}\n{tif.pages.first.description}"

    def setting(*names: str) -> list[float]:
        """Return the numbers of the first of these settings that the file has. Each version spells them anew."""
        texts = (re.search(rf"(?:^|[.\s]){re.escape(name)} ?= ?([^\r\n]*)", header) for name in names)
        text = next((match[1] for match in texts if match), "").replace("true", "1").replace("false", "0")
        return [float(word) for word in re.findall(r"-?\d+\.?\d*(?:e[-+]?\d+)?", text)]

    def count(*names: str) -> int:
        return max(1, int(next(iter(setting(*names)), 1)))

    saved = setting("channelSave", "channelsSave") or range(1, count("numberOfChannelsSave") + 1)
    channels = [f"Channel {channel:g}" for channel in saved]
    averaged = count("logAverageFactor", "loggingAverageFactor", "numAvgFramesSave")
    stacked = setting("hStackManager.enable") != [0]
    slices = count("actualNumSlices", "numSlices", "stackNumSlices", "numberOfZSlices") if stacked else 1
    fast = setting("hFastZ.enable", "fastZEnable") == [1] or "stackMode = 'fast'" in header
    repeats = max(1, count("framesPerSlice", "acqNumFrames", "numberOfFrames") // averaged) if slices > 1 else 1
    if setting("acq.averaging") == [1] or (fast and not setting("hStackManager.enable")):
        repeats = 1
    period = slices * repeats
    if slices > 1:
        flyback = setting("numDiscardFlybackFrames", "fastZNumDiscardFrames")[:1] if fast else []
        stated = count("numFramesPerVolumeWithFlyback", "hFastZ.numFramesPerVolume") if fast else 1
        period = max(period + int(sum(flyback)), stated)
    if tif.is_shaped and len(channels) * period > 1:
        notify(
            "The file was saved again, but its pages are taken to be in ScanImage's order. If they are not, set axes."
        )
    if setting("mroiEnable") == [1]:
        notify("ScanImage stacked its scan fields one above the other: they are searched as one image.")

    # A long recording is split into files, of which the later ones may start within a volume.
    skipped = -((count("frameNumbers") - 1) // averaged) % period
    places: list[Place | None] = []
    for page in range(len(tif.pages)):
        frame, channel = divmod(page, len(channels))
        volume, within = divmod(frame - skipped, period)
        depth, repeat = divmod(within, repeats)
        if volume < 0 or depth >= slices:
            places.append(None)
        elif repeats > 1:  # each depth was filmed in turn
            places.append(Place(f"slice {depth + 1}", (volume, repeat), channels[channel]))
        else:
            places.append(Place("", (volume,), channels[channel], (depth,)))

    def stamp(page: int) -> float | None:
        frame = tif.pages[page]
        match = frame.offset and re.search(r"frameTimestamps_sec ?= ?(\S+)", frame.aspage().description)
        return number(match[1]) if match else None

    rate = next(iter(setting("scanFrameRate", "frameRate")), 0)
    interval = averaged * (period if repeats == 1 else 1) / rate if rate else None
    step = next(iter(setting("actualStackZStepSize", "stackZStepSize", "zStepSize")), None)
    return Pages(places, stamp, Steps(z=step, t=interval), channels)


def _stk(tif: TiffFile) -> Pages:
    header: dict[str, Any] = tif.stk_metadata or {}
    count = header["NumberPlanes"]

    def each(name: str) -> np.ndarray:
        values = np.nan_to_num(np.ravel(header.get(name, 0)).astype(float))
        return values if len(values) == count else np.zeros(count)

    days = np.ravel(tif.pages.first.tags.valueof("UIC2tag", {}).get("DateCreated", 0)).astype(float)
    times = 86400 * (days - _YEAR_2000) + each("TimeCreated") / 1000
    depths = each("AbsoluteZ") if np.ptp(each("AbsoluteZ")) else np.cumsum(each("ZDistance"))
    sizes = [number(header.get(f"{axis}Calibration")) if header.get("SpatialCalibration") else None for axis in "XY"]
    channels = [f"{wavelength:g} nm" for wavelength in each("Wavelengths")]
    return _metamorph(times.tolist(), depths, channels, sizes, str(header.get("CalibrationUnits", "um")))


def _metaseries(tif: TiffFile) -> Pages:
    def properties(page: Any) -> dict[str | None, str]:
        text = page.aspage().description
        root = parse_header(re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", "", text) if text[:1] == "<" else "<MetaData/>")
        return {item.get("id"): item.get("value", "") for item in root.iter()}

    def seconds(text: str) -> float | None:
        match = re.fullmatch(r"(\d{8} \d+:\d+:\d+)(?:\.(\d+))?", text)
        if not match:
            return None
        whole = datetime.strptime(match[1], "%Y%m%d %H:%M:%S") - datetime(2000, 1, 1)
        return whole.total_seconds() + int(match[2] or 0) / 1000  # older versions write 7 ms as .7

    pages = [properties(page) for page in tif.pages]
    calibrated = pages[0].get("spatial-calibration-state") == "on"
    return _metamorph(
        [seconds(page.get("acquisition-time-local", "")) for page in pages],
        np.array([number(page.get("z-position")) or 0 for page in pages]),
        [page.get("_IllumSetting_") or page.get("wavelength", "") for page in pages],
        [number(pages[0].get(f"spatial-calibration-{axis}")) if calibrated else None for axis in "xy"],
        pages[0].get("spatial-calibration-units", "um"),
    )


def _metamorph(
    times: Sequence[float | None], depths: np.ndarray, channels: Sequence[str], sizes: Sequence[float | None], unit: str
) -> Pages:
    """Place MetaMorph's planes.

    Planes are slices as far as the focus moves by equal steps, and then starts again. Otherwise they are frames.
    """
    own = depths[[channel == channels[0] for channel in channels]]
    moves = np.diff(own)
    slices = 1
    if len(moves) and abs(moves[0]) >= _SMALLEST_Z_STEP:
        slices = 1 + int(np.append(np.abs(moves / moves[0] - 1) < 0.5, False).argmin())
        # Where the stack starts again, its second slice is as far from its first as before.
        again = moves[np.arange(len(moves)) % slices != slices - 1]
        slices = slices if (np.abs(again / moves[0] - 1) < 0.5).all() else 1
    seen: Counter[str] = Counter()
    places = []
    for channel in channels:
        frame, depth = divmod(seen[channel], slices)
        places.append(Place("", (frame,), channel, (depth,)))
        seen[channel] += 1
    step = float(f"{abs(moves[: slices - 1].mean()):.6g}") if slices > 1 else None
    steps = Steps(sizes[0], sizes[1], step, space_unit=unit, z_unit="um", focus=float(depths[0]))
    return Pages(places, times.__getitem__, steps, list(seen))
