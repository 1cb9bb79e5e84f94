"""Write this version's names and files in a folder beside this one. The folder of a released version never changes."""

import inspect
import re
import shutil
import tempfile
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import contrario
from algorithms.core.calibration import with_calibration
from algorithms.core.results import record_of, with_record
from fiji_bridge.commands.menu import COMMANDS as MENU
from fiji_bridge.commands.terminal import COMMANDS as TERMINAL
from fiji_bridge.formats.movies import write_movie
from fiji_bridge.formats.writing import FORMATS

HERE = Path(__file__).parent
JAVA = HERE.parents[1] / "fiji_bridge" / "imagej" / "java" / "contrario"
TABLES = ["tracks.csv", "tracks.xml", "RoiSet.zip", "tracks.simple.xml", "tracks.isbi.xml", "tracks.roi"]
TABLES += ["tracks.parquet", "tracks.geff"]
PIXELS = (np.arange(3 * 2 * 4 * 5 * 6, dtype=np.uint16) * 100).reshape(3, 2, 4, 5, 6)
TIMES = (0.0, 0.25, 1.0)


def public_names():
    """Yield each function with its arguments, each command with its flags, and each menu label with its macro options.

    The formats, the options' choices and the keys of our modules in TrackMate follow.
    """
    for module in map(import_module, ("contrario", "algorithms", "algorithms.analysis", "fiji_bridge")):
        for name in module.__all__:
            item = getattr(module, name)
            yield (
                f"{module.__name__}.{name}",
                list(inspect.signature(item).parameters) if inspect.isfunction(item) else [],
            )
    for command in TERMINAL:
        yield f"contrario {command.name}", [item.name for item in command.parameters]
    for command in MENU.values():
        yield command.label, [item.name for item in command.parameters]
    setup = (JAVA / "setup" / "SetupMenu.java").read_text("utf-8")
    yield "Contrario Setup...", re.findall(r'(?:getValue\(options, |case )"(\w+)"', setup)
    yield "Endings", list(FORMATS)
    yield "Formats", sorted(set(FORMATS.values()))
    parameters = [item for command in (*TERMINAL, *MENU.values()) for item in command.parameters]
    yield "Choices", sorted({f"{item.name}={choice}" for item in parameters for choice in item.choices})
    modules = "".join(path.read_text("utf-8") for path in JAVA.glob("trackmate/*.java"))
    yield "TrackMate", sorted(set(re.findall(r'"([A-Z][A-Z_]{3,})"', modules)))


def sample_tracks():
    """Return the first release's tracks, with the columns and the parts of the record that came later."""
    table = contrario.read_table(HERE / "0.1.0" / "tracks.xml")
    record = replace(record_of(table), version=contrario.__version__, notices=["A <notice>, in \u00b5m."])
    rng = np.random.default_rng(0)
    arrives = table.duplicated("track") & (table["track"] >= 0) & ~table["interpolated"]
    for name in ("link_probability", "directed_probability"):
        table[name] = pd.Series(rng.random(len(table)).round(3)).where(arrives)
    table = table.assign(intensity_ch1=rng.normal(50, 40, len(table)).round(1), region=table["track"] % 2 + 1)
    return with_record(table, replace(record, channel=1, channels=2))


def make_release(folder):
    folder.mkdir(exist_ok=True)
    lines = [f"{owner}: {' '.join(names)}".rstrip() + "\n" for owner, names in public_names()]
    (folder / "names.txt").write_text("".join(lines), "utf-8", newline="\n")
    tracks = sample_tracks()
    for name in TABLES[:-1]:
        contrario.write(tracks, folder / name)
    with tempfile.TemporaryDirectory() as scratch:  # a GEFF graph is a folder of a hundred files
        contrario.write(tracks, Path(scratch, TABLES[-1]))
        shutil.make_archive(folder / TABLES[-1], "xztar", scratch, TABLES[-1], owner="root", group="root")
    calibration = record_of(tracks).calibration.with_times(TIMES)
    write_movie(with_calibration(xr.DataArray(PIXELS, dims=tuple("tczyx")), calibration), folder / "movie.tif")


if __name__ == "__main__":
    make_release(HERE / contrario.__version__)
