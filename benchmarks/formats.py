"""Time and memory of reading movies and writing tables, beside tifffile and pandas doing the same in one run."""

import argparse
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile

from benchmarks.tools import peak_megabytes
from fiji_bridge.formats.movies import read_movie
from fiji_bridge.formats.tables import read_table
from fiji_bridge.formats.writing import write

SIDE = 512
TRACK_LENGTH = 20


def _cost(work: Callable[[], object]) -> tuple[float, float]:
    """Return the CPU seconds, and the megabytes by which the process's peak memory grew."""
    start, before = time.process_time(), peak_megabytes()
    work()
    return time.process_time() - start, peak_megabytes() - before


def _save_movie(path: Path, frames: int) -> None:
    if "imagej" in path.name:  # left sparse, so that it costs no disk
        tifffile.imwrite(
            path, shape=(frames, SIDE, SIDE), dtype="u2", imagej=True, truncate=True, metadata={"axes": "TYX"}
        )
        return
    frame = np.random.default_rng(0).poisson(10, (SIDE // 8, SIDE // 8)).astype("u2")
    if "folder" in path.name:
        path.mkdir(exist_ok=True)
        for index in range(frames):
            tifffile.imwrite(path / f"t{index:05}.tif", frame)
        return
    tifffile.imwrite(path, np.broadcast_to(frame, (frames, *frame.shape)), compression="zlib", metadata={"axes": "TYX"})


def _read_frames(path: Path, peer: bool) -> tuple[float, float]:
    def ours() -> None:
        pixels = read_movie(path).variable
        for index in range(len(pixels)):
            pixels[index].values.max()

    def theirs() -> None:
        if "imagej" in path.name:
            for frame in tifffile.memmap(path, mode="r"):
                frame.max()
        elif path.is_dir():
            for file in sorted(path.iterdir()):
                tifffile.imread(file).max()
        else:
            with tifffile.TiffFile(path) as tif:
                for page in tif.pages:
                    page.asarray().max()

    return _cost(theirs if peer else ours)


def _write_rows(path: Path, rows: int, peer: bool) -> tuple[float, float]:
    rng, row = np.random.default_rng(0), np.arange(rows)
    measured = {name: rng.uniform(1, SIDE, rows) for name in ("y", "x", "sigma", "intensity", "log_nfa")}
    table = pd.DataFrame({"frame": row % TRACK_LENGTH, **measured, "track": row // TRACK_LENGTH}, copy=False)
    return _cost(lambda: table.to_csv(path, index=False) if peer else write(table, path))


def _read_rows(path: Path, peer: bool) -> tuple[float, float]:
    return _cost(lambda: pd.read_csv(path) if peer else read_table(path))


def _report(label: str, measure: Callable[..., tuple[float, float]], *arguments: object, peer: str = "") -> None:
    """Each measure runs in a fresh process, which has its own peak."""
    line = f"{label:<42}"
    for is_peer in (False, True)[: 1 + bool(peer)]:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            seconds, megabytes = pool.submit(measure, *arguments, is_peer).result()
        line += f"{peer if is_peer else '':>10} {seconds:6.2f} s {megabytes:6.0f} MB"
    print(line, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=10_000)
    parser.add_argument("--rows", type=int, default=1_000_000)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for kind in ("imagej", "compressed", "folder"):
            for frames in (options.frames // 10, options.frames):
                _save_movie(folder / f"{kind}.tif", frames)
                if kind != "folder":
                    with (folder / f"{kind}.tif").open("rb") as movie:  # or the first reader pays to fill the cache
                        while movie.read(2**20):
                            pass
                _report(f"read {frames:,} frames, {kind}", _read_frames, folder / f"{kind}.tif", peer="tifffile")
        for file, peer in (("a.csv", "pandas"), ("a.xml", ""), ("a.isbi.xml", "")):
            _report(f"write {options.rows:,} rows, {file}", _write_rows, folder / file, options.rows, peer=peer)
            _report(f"read {options.rows:,} rows, {file}", _read_rows, folder / file, peer=peer)


if __name__ == "__main__":
    main()
