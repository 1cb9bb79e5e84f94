"""The work of the measures' menu commands, and of Compare Conditions."""

from pathlib import Path
from typing import Any

import pandas as pd
from roifile import ImagejRoi

from algorithms.analysis.catalogue import MEASURES, Measure, Outcome
from algorithms.core.errors import InputError
from fiji_bridge.commands.compare_options import counted_from_zero
from fiji_bridge.commands.menu.image import Image
from fiji_bridge.commands.menu.outputs.delivery import deliver
from fiji_bridge.commands.menu.results import Result
from fiji_bridge.commands.menu.run import Run
from fiji_bridge.commands.parameters import arguments
from fiji_bridge.formats.regions import labels_of_rois, read_regions
from fiji_bridge.formats.writing import check_outputs, require_csv, write


def measure(run: Run) -> None:
    """Add the measure's columns to the present result, and show the measure of what its filter keeps."""
    entry, result, saved = MEASURES[run.command.name], run.result(run.values["channel"]), run.values.get("save_table")
    require_csv([saved] if saved else [])
    check_outputs([saved] if saved else [], filter(None, [run.values.get("open")]))
    needed = [_NEEDED[entry.needs](run, result)] if entry.needs else []
    options = arguments(entry.parameters, run.values)
    outcome = whole = entry.run(result.whole, *needed, run.host.progress, **options)
    if result.conditions and entry.table:
        outcome = entry.run(result.table, *needed, run.host.progress, **options)
        whole.points.attrs["estimates"] |= outcome.points.attrs["estimates"]
    deliver(run, whole.points)
    if outcome.table is not None:
        _show(run, entry, outcome, outcome.table)
        if saved:
            write(outcome.table, saved)
            run.host.log(f"Saved {saved}")
    run.host.log(f"  {outcome.message}")


def _show(run: Run, entry: Measure, outcome: Outcome, table: pd.DataFrame) -> None:
    run.host.show_table(entry.table, table)
    if entry.estimates:
        run.host.show_table(f"{entry.table} Summary", entry.summed_up(outcome))
    if entry.plot and run.host.context()["display"]:
        x, y = entry.plot
        unit = f" ({table[f'{x}_unit'].iloc[0]})" if f"{x}_unit" in table else ""
        run.host.show_plot(entry.title, x + unit, y, {y: (table[x], table[y])}, slot=entry.name)
        if run.image:
            run.host.use_image(run.image.key)


def _movie(run: Run, result: Result) -> Any:
    if run.image is None:
        raise InputError("the result's image is not open")
    return run.image.movie(result.stack_axis or ("z" if "z" in result.whole else "t"))


def _regions(run: Run, result: Result) -> Any:
    if run.values["open"]:
        return read_regions(run.values["open"], result.whole)
    if run.values["label_image"]:
        return Image.with_title(run.host, run.values["label_image"]).movie("z" if "z" in result.whole else "t")
    if not run.host.context()["rois"]:
        raise InputError("there are no regions: add areas to the ROI Manager, or name a label image")
    return labels_of_rois([ImagejRoi.frombytes(data) for data in run.host.rois()], result.whole)


def _second(run: Run, result: Result) -> pd.DataFrame:
    others = [item for item in run.results() if item.channel != result.channel]
    wanted = run.values["second_channel"]
    if wanted == result.channel + 1:
        raise InputError(f"channel {wanted} cannot be paired with itself: set channel and second_channel")
    if wanted is None and len(others) != 1:
        raise InputError("set second_channel" if others else "only one channel has a result: track in the other too")
    return run.result(wanted or others[0].channel + 1).table


_NEEDED = {"movie": _movie, "regions": _regions, "second": _second}


def compare_movies(run: Run) -> None:
    from fiji_bridge.commands.experiment import compare

    options = counted_from_zero(run.values)
    folder, sheet, output = (options.pop(name) for name in ("movie_folder", "open", "output_folder"))
    if bool(folder) == bool(sheet):
        raise InputError("name either a folder of movies or a sheet")
    output = Path(output or Path(folder or Path(sheet).parent, "results"))
    comparison = compare(folder or sheet, output, progress=run.host.progress, **options)
    for name in ("movies", "differences", "conditions"):
        run.host.show_table(name.title(), getattr(comparison, name))
    if len(msd := comparison.msd) and run.host.context()["display"]:
        curves = {name: (rows["time"], rows["mean"]) for name, rows in msd.groupby("condition", sort=False)}
        space, time = msd[["space_unit", "time_unit"]].iloc[0]
        run.host.show_plot("Ensemble MSD", f"lag ({time})", f"MSD ({space}^2)", curves, slot="compare")
    run.host.log(f"Saved the tables, figure.pdf, methods.txt and report.html in {output}")
