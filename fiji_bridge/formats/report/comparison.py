"""What `compare` writes: tidy tables, the figure, its methods paragraph, and a report."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from algorithms.analysis.conditions import Comparison
from algorithms.analysis.movie_measures import quantity
from algorithms.core.notices import notify
from algorithms.core.progress import silent
from algorithms.core.results import Record
from fiji_bridge.formats.atomic import Drafts
from fiji_bridge.formats.report import layout
from fiji_bridge.formats.report.figures import COLOURS
from fiji_bridge.formats.report.methods import comparison_methods, figure_legend
from fiji_bridge.formats.tables.csv_writer import write_csv

_FIGURES = ("figure.pdf", "figure.svg", "figure.png")
OUTPUTS = (*(f"{name}.csv" for name in Comparison._fields), *_FIGURES, "methods.txt", "report.html")
_CURVES = ("msd", "survival")
_RUNS = ("time_in_runs", "run_length", "run_speed")
_SOME_RUNS = 0.05  # of the time. Below that in every condition, the figure leaves the runs out
_MARKERS = "os^DvPX<>"
# Text stays text, in an editor of vector graphics and where it holds a dollar sign.
_STYLE: Any = {"font.size": 7, "pdf.fonttype": 42, "svg.fonttype": "none", "text.parse_math": False}
_PAGE_WIDTH = 7.1  # inches: two columns of a journal


def write_comparison(
    comparison: Comparison, records: Sequence[Record], folder: Path, panels: Sequence[str] | None = None
) -> None:
    """Write all of OUTPUTS, or none. `records` are those of the movies."""
    shown = _panels(comparison, panels)
    words, references = comparison_methods(comparison, records)
    legend = figure_legend(comparison, shown)
    with Drafts() as drafts, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        for name, table in comparison._asdict().items():
            write_csv(table, drafts.add(folder / f"{name}.csv"), silent)
        figure = _figure(comparison, shown)
        for name in _FIGURES:
            figure.savefig(drafts.add(folder / name), dpi=300)
        numbered = "".join(f"[{number}] {item}\n" for number, item in enumerate(references, 1))
        methods = f"Methods\n\n{words}\n\n{numbered}\nFigure legend\n\n{legend}\n"
        drafts.add(folder / "methods.txt").write_text(methods, "utf-8", "replace")
        movies = comparison.movies
        links = {name: quote(f"{name}_report.html") for name in movies["results"] if name}
        body = [
            layout.pictures([layout.Picture(figure, legend)]),
            layout.section("Conditions", layout.grid(comparison.conditions)),
            layout.section("Differences from the control", layout.grid(comparison.differences)),
            layout.section(
                "Movies", layout.grid(movies.set_index("results").drop(columns="notices").reset_index(), links)
            ),
            layout.methods_section(words, references),
        ]
        page = layout.page("Conditions", records[0].version, comparison.conditions.attrs["notices"], "".join(body))
        drafts.add(folder / "report.html").write_text(page, "utf-8", "replace")


def _panels(comparison: Comparison, wanted: Sequence[str] | None) -> list[str]:
    conditions = comparison.conditions
    known = [*conditions["measure"].unique(), *(name for name in _CURVES if len(getattr(comparison, name)))]
    if lacking := [name for name in wanted or () if name not in known]:
        conditions.attrs["notices"].append(f"The movies give no {', '.join(lacking)}, so the figure leaves that out.")
        notify(conditions.attrs["notices"][-1])
    running = (conditions["mean"][conditions["measure"] == "time_in_runs"] >= _SOME_RUNS).any()
    return [name for name in wanted or () if name in known] or [n for n in known if running or n not in _RUNS]


def _figure(comparison: Comparison, panels: Sequence[str]) -> Figure:
    names = comparison.conditions["condition"].unique().tolist()
    colours = {name: COLOURS[place % len(COLOURS)] for place, name in enumerate(names)}
    across = min(len(panels), 4 if len(names) <= 3 else 3 if len(names) <= 6 else 2)
    down = -(-len(panels) // across)
    width = min(_PAGE_WIDTH, 2.4 * across + 0.1 * len(names))
    figure = Figure(figsize=(width, 1.9 * down + 0.2), dpi=220)
    grid = figure.add_gridspec(down, across)
    for place, panel in enumerate(panels):
        axes = figure.add_subplot(grid[place])
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_title(chr(ord("a") + place), loc="left", fontweight="bold", fontsize=9)
        (_curves if panel in _CURVES else _values)(axes, comparison, panel, colours)
    ConstrainedLayoutEngine().execute(figure)  # once, and not for each file
    return figure


def _values(axes: Axes, comparison: Comparison, measure: str, colours: dict[str, str]) -> None:
    """Draw a SuperPlot: movies as faint marks, replicates' means as large ones, and the mean with its interval."""
    rows, means = (table[table["measure"] == measure] for table in (comparison.conditions, comparison.replicates))
    movies = comparison.movies[comparison.movies[measure].notna()]
    markers = {name: _MARKERS[place % len(_MARKERS)] for place, name in enumerate(movies["replicate"].unique())}
    for row in rows.itertuples():
        place, colour = list(colours).index(row.condition), colours[row.condition]
        own = movies[movies["condition"] == row.condition].sort_values("replicate")
        own = own.assign(x=place - 0.12 + 0.36 * ((np.arange(len(own)) + 0.5) / len(own) - 0.5))
        for replicate, group in own.groupby("replicate"):
            style: dict[str, Any] = {
                "marker": markers[replicate],
                "color": colour,
                "linestyle": "",
                "markeredgewidth": 0,
                "clip_on": False,
            }
            axes.plot(group["x"], group[measure], markersize=3, alpha=0.4 if row.of == "replicates" else 0.8, **style)
            if row.of == "replicates":
                mean = means["value"][(means["condition"] == row.condition) & (means["replicate"] == replicate)]
                axes.plot([group["x"].mean()], mean, markersize=5.5, **style)
        axes.plot([place + 0.2] * 2, [row.low, row.high], color="black", linewidth=0.9)
        axes.plot([place + 0.12, place + 0.28], [row.mean] * 2, color="black", linewidth=1.4)
    labels, unit = [_shortened(name) for name in colours], rows["unit"].iloc[0]
    slanted: dict[str, Any] = (
        {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if sum(map(len, colours)) > 20 else {}
    )
    axes.set_xticks(range(len(colours)), labels, **slanted)
    axes.set(xlim=(-0.6, len(colours) - 0.4), ylabel=quantity(measure).label + f" ({_symbols(unit)})" * bool(unit))
    if (movies[measure] >= 0).all():
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])


def _curves(axes: Axes, comparison: Comparison, name: str, colours: dict[str, str]) -> None:
    table: pd.DataFrame = getattr(comparison, name)
    lines, names = [], []
    for condition, rows in table.groupby("condition", sort=False):
        lines += axes.plot(rows["time"], rows["mean"], color=colours[condition], linewidth=1.1)
        axes.fill_between(rows["time"], rows["low"], rows["high"], alpha=0.2, color=colours[condition], linewidth=0)
        names.append(_shortened(condition))
    space, time = (_symbols(comparison.conditions.attrs[unit]) for unit in ("space_unit", "time_unit"))
    labels = {"msd": (f"Lag ({time})", f"MSD ({space}²)"), "survival": (f"Age ({time})", "Share surviving")}[name]
    axes.set(xlabel=labels[0], ylabel=labels[1], xlim=(0, None), ylim=(0, 1.02 if name == "survival" else None))
    axes.legend(lines, names, frameon=False, handlelength=1)


def _shortened(name: str) -> str:
    return name if len(name) <= 24 else f"...{name[-22:]}"


def _symbols(unit: str) -> str:
    return unit.replace("um", "\u00b5m")
