"""The terminal's commands that work with a known truth: simulate, score and demo."""

from pathlib import Path

import pandas as pd

import algorithms
from algorithms.core.errors import InputError
from algorithms.core.progress import Progress
from algorithms.evaluation.scenes import simulate
from algorithms.evaluation.spot_measures import score_spots
from algorithms.evaluation.track_measures import score_tracks
from fiji_bridge.commands.parameters import arguments
from fiji_bridge.commands.terminal import SCENE
from fiji_bridge.commands.terminal.inputs import Values, open_table, require_pixels
from fiji_bridge.commands.terminal.jobs import report_line
from fiji_bridge.formats.destinations import check_destinations
from fiji_bridge.formats.movies import read_movie, write_movie
from fiji_bridge.formats.writing import check_outputs, write, write_all

_DEMO_OUTPUTS = ("tracks.csv", "tracks.xml", "tracks.simple.xml", "tracks.isbi.xml", "RoiSet.zip", "report.html")


def simulate_scene(values: Values, progress: Progress) -> str:
    path = Path(values["outputs"][0])
    if len(values["outputs"]) > 1 or path.suffix.lower() not in (".tif", ".tiff"):
        raise InputError("simulate writes one movie, whose name ends with .tif; name the truth with --truth")
    truth_path = values["truth"] or path.with_name(f"{path.stem}_truth.csv")
    check_destinations([path])
    check_outputs([truth_path])
    options = arguments(SCENE, values)
    if options["density"].isdecimal():
        options["density"] = int(options["density"])
    name = values["scene"].upper() if len(values["scene"]) == 1 else values["scene"].lower()
    movie, truth = simulate(name, **options, progress=progress)
    write_movie(movie, path, progress=progress)
    write(truth, truth_path, movie=read_movie(path, stack_axis="z" if movie.sizes["t"] == 1 else None))
    return f"Wrote {path}, {truth_path}"


def score_result(values: Values, progress: Progress) -> str:
    tables = [open_table(values[name], values) for name in ("truth", "found")]
    for table, name in zip(tables, ("truth", "found"), strict=True):
        require_pixels(table, values[name], "the gate")
    return _scores(tables[0], tables[1], values["tolerance"], values["gate"])


def _scores(truth: pd.DataFrame, found: pd.DataFrame, tolerance: float = 4.0, gate: float = 5.0) -> str:
    spots = score_spots(truth, found, tolerance)
    lines = {"TPR": spots.tpr, "FPR*": spots.fpr, "F1": spots.f1, "RMSE of spots": spots.rmse}
    if "track" in found.columns and "track" in truth.columns and (truth["track"] >= 0).any():
        tracks = score_tracks(truth, found, gate)
        measures = {"alpha": tracks.alpha, "beta": tracks.beta, "JSC": tracks.jsc, "JSC of tracks": tracks.jsc_tracks}
        lines = measures | {"RMSE": tracks.rmse} | lines
    return "\n".join(f"{name:<14} {value:.6f}" for name, value in lines.items())


def demo(values: Values, progress: Progress) -> str:
    folder = Path(values["folder"] or "contrario-demo")
    movie_path, truth_path, outputs = (
        folder / "movie.tif",
        folder / "truth.csv",
        [folder / name for name in _DEMO_OUTPUTS],
    )
    mark = folder / ".contrario-demo"
    if not mark.exists() and any(path.exists() for path in (movie_path, truth_path, *outputs)):
        raise InputError(f"{folder} holds files that the demo would replace: name another folder")
    folder.mkdir(parents=True, exist_ok=True)
    mark.touch()
    scene = simulate("receptors", snr=4, size=256, progress=progress)
    write_movie(scene.movie, movie_path, progress=progress)
    write(scene.truth, truth_path)
    movie = read_movie(movie_path)
    tracks = algorithms.track(movie, progress=progress)
    write_all(tracks, outputs, movie=movie, progress=progress)
    return f"{_scores(scene.truth, tracks)}\n{report_line(tracks, _DEMO_OUTPUTS)} in {folder}"
