"""How quickly ImageJ answers: the preview, a result of 100,000 spots, and Esc. Each in process and through pipes.

python -m benchmarks.fiji
"""

import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from scyjava import jimport

from algorithms.core.frames import Frames
from algorithms.detection.api import Search
from algorithms.detection.options import DetectionOptions
from algorithms.evaluation.scenes import simulate
from fiji_bridge.formats.movies import write_movie
from fiji_bridge.imagej.embedded import VERSION
from fiji_bridge.server.install import install
from tests.fiji.remote import isolated, open_imagej, own_screen

MODULE = "benchmarks.fiji"
FRAMES, REPEATS = 225, 15
_POLL_SECONDS = 0.002


def _seconds_until(condition: Callable[[], bool]) -> float:
    began = time.perf_counter()
    while not condition():
        time.sleep(_POLL_SECONDS)
    return time.perf_counter() - began


def preview(app: Any) -> dict[str, float]:
    """Beside the JVM: from a change until the circles and their count are there."""
    app.click("Detect Spots...")
    app.fill(preview=True)
    first = _seconds_until(lambda: "in frame 1" in app.status())
    frames, epsilons = [], []
    for frame in range(2, 2 + REPEATS):
        app.IJ.getImage().setSlice(frame)
        frames.append(_seconds_until(lambda frame=frame: app.status().endswith(f"in frame {frame}")))
    for repeat in range(REPEATS):
        app.IJ.showStatus("")
        app.fill(epsilon=("0.1", "1")[repeat % 2])
        epsilons.append(_seconds_until(lambda: "in frame" in app.status()))
    app.press("Cancel")
    app.wait_until_idle()
    medians = {"frame": statistics.median(frames), "epsilon": statistics.median(epsilons)}
    return {"first preview (s)": first} | {f"preview, new {name} (ms)": 1000 * s for name, s in medians.items()}


def delivery(app: Any) -> dict[str, float]:
    """Beside the JVM: from the end of the tracking until everything is shown, and the window's longest pause."""
    app.start_macro('run("Track Particles...", "epsilon=1");')
    _seconds_until(lambda: "Preparing" in app.status() or not app.thread.isAlive())
    nothing = jimport("java.lang.Thread")()  # a Runnable that does not wait for Python
    began, pause = time.perf_counter(), 0.0
    while app.thread.isAlive():
        asked = time.perf_counter()
        app.events.invokeAndWait(nothing)
        pause = max(pause, time.perf_counter() - asked)
        time.sleep(0.02)
    seconds = time.perf_counter() - began
    spots = int(app.macro('return "" + nResults;'))
    return {"spots": spots, "ROIs, tables and overlay (s)": seconds, "longest pause of the window (s)": pause}


def escape(app: Any) -> dict[str, float]:
    """Beside the JVM: the slowest stop, over presses early and late in the work."""
    stops = []
    for delay in (0.2, 1, 2, 3):
        app.start_macro('run("Track Particles...", "epsilon=1");')
        time.sleep(delay)
        stops.append(app.escape())
        app.finish_macro()
    return {"Esc, slowest (s)": max(stops)}


def _detector_alone(movie: Any) -> float:
    search, seconds = Search(Frames(movie), None, DetectionOptions()), []
    for frame in range(REPEATS):
        began = time.perf_counter()
        search.detector(search.frames[frame])
        seconds.append(time.perf_counter() - began)
    return 1000 * statistics.median(seconds)


def main() -> None:
    movie = simulate("vesicles", snr=7, density="mid", frames=FRAMES, seed=1).movie
    results = {}
    with tempfile.TemporaryDirectory() as name, own_screen() as display:
        folder = Path(name)
        write_movie(movie, folder / "movie.tif")
        print(f"The detector alone takes {_detector_alone(movie):.0f} ms a frame.")
        for kind in ("embedded", "server"):
            if kind == "server":
                (folder / "plugins").mkdir()
                install(folder)
            with open_imagej(f"{kind}-{VERSION}", folder, isolated(folder) | {"DISPLAY": display}) as app:
                app.macro(f'open("{folder / "movie.tif"}");')
                figures = [app.call(MODULE, part.__name__) for part in (preview, delivery, escape)]
                results[kind] = {key: value for part in figures for key, value in part.items()}
    print(pd.DataFrame(results).round(2).to_string())


if __name__ == "__main__":
    main()
