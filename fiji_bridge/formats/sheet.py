"""The sheet of an experiment: each movie's condition and replicate, read from a CSV file or told from a folder."""

import csv
import os
import re
from pathlib import Path

import pandas as pd
from natsort import natsorted

from algorithms.core.errors import InputError
from algorithms.core.notices import notify
from fiji_bridge.formats.destinations import FRAME_SUFFIXES, is_corrected, is_store
from fiji_bridge.formats.faults import reading
from fiji_bridge.formats.movies.files import files_of
from fiji_bridge.formats.registry import formats
from fiji_bridge.formats.tables.csv_writer import restore_text
from fiji_bridge.formats.text import find_encoding

SHEET_NAME = "sheet.csv"
STORE_NAME = ".contrario"  # in a folder of results: what a second run need not compute again
_SPELLINGS = {
    "movie": ("movie", "movies", "file", "filename", "file_name", "path", "image"),
    "condition": ("condition", "conditions", "treatment", "group"),
    "replicate": ("replicate", "replicates", "rep", "repeat", "experiment", "day"),
    "regions": ("regions", "labels", "rois"),
    "position": ("position",),
    "pixel_size": ("pixel_size",),
    "voxel_depth": ("voxel_depth",),
    "frame_interval": ("frame_interval",),
}
_VIDEOS = {".avi", ".mp4", ".mov", ".mkv"}  # beside raw movies these are previews
_REGIONS = re.compile(r"(.*?)([ _.-](cp_masks|masks?|labels|regions|cells|roiset|rois))?", re.IGNORECASE)
_REPLICATE = re.compile(r"(?<![a-z])(?:replicate|rep|experiment|exp|day)[ _-]?(\d+)", re.IGNORECASE)
_SERIAL = re.compile(r"[ _.-]*((?<![a-z])(cell|movie|image|img|field|fov|pos))?[ _.-]*\d+[a-z]?$", re.IGNORECASE)
_CONTROL = re.compile(r"(?<![a-z])(control|ctrl|wt|wild.?type|untreated|vehicle|dmso|mock)(?![a-z])", re.IGNORECASE)


def read_sheet(path: Path) -> pd.DataFrame:
    """Read a sheet, with every cell as text. Its paths are from its own folder."""
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError(f"cannot read {path}: save the sheet as CSV")
    with reading(path):
        lines = path.read_text(find_encoding(path)).splitlines(keepends=True)
        for separator in ",;\t|":
            reader = enumerate(csv.reader(lines, delimiter=separator, skipinitialspace=True), 1)
            rows = {line: [restore_text(cell.strip()) for cell in row] for line, row in reader}
            header = next((line for line, row in rows.items() if {"movie", "condition"} <= set(_names(row))), None)
            if header is not None:
                break
        else:
            raise InputError("no row names the columns movie and condition")
        names = rows[header]
        rows = {line: row for line, row in rows.items() if line > header and any(row) and row != names}
        if long := [line for line, row in rows.items() if any(row[len(names) :])]:
            raise InputError(f"line {long[0]} has more cells than the header")
        cells = [(row + [""] * len(names))[: len(names)] for row in rows.values()]
        return checked_sheet(pd.DataFrame(cells, list(rows), names), "line")


def checked_sheet(sheet: pd.DataFrame, row: str = "row") -> pd.DataFrame:
    """Return the sheet as text, under our names of its columns."""
    sheet = sheet.set_axis(_names([str(name) for name in sheet.columns]), axis=1)
    sheet = sheet.loc[:, sheet.columns != ""]
    if sheet.columns.has_duplicates:
        raise InputError(f"the sheet has two columns named {sheet.columns[sheet.columns.duplicated()][0]}")
    if not {"movie", "condition"} <= set(sheet) or sheet.empty:
        raise InputError("the sheet must list movies, in the columns movie and condition")
    sheet = sheet.map(lambda cell: "" if pd.isna(cell) else str(cell).strip())
    for name in ("movie", "condition", "replicate"):
        if name in sheet and (blank := sheet[name] == "").any() and (name != "replicate" or not blank.all()):
            raise InputError(f"{row} {sheet.index[blank][0]} has no {name}")
    if (twice := sheet.duplicated([name for name in ("movie", "position") if name in sheet])).any():
        raise InputError(f"{sheet['movie'][twice].iloc[0]} is listed twice")
    conditions = sheet["condition"].drop_duplicates()
    if (alike := conditions.str.casefold().duplicated(keep=False)).any():
        raise InputError(f"the conditions {' and '.join(conditions[alike])} differ only in case: spell each one way")
    return sheet.reset_index(drop=True)


def _names(header: list[str]) -> list[str]:
    keys, names = [re.sub(r"\W+", "_", cell.strip().lower()) for cell in header], list(header)
    for name, spellings in _SPELLINGS.items():
        if found := next((spelling for spelling in spellings if spelling in keys), None):
            names = [name if key == found else old for key, old in zip(keys, names, strict=True)]
    return names


def guess_sheet(folder: Path, skip: Path) -> pd.DataFrame:
    """List the movies in a folder, but not in `skip` or earlier results. Their paths tell the rest."""
    files = []
    for parent, folders, names in os.walk(folder):
        stores = [name for name in folders if is_store(Path(parent, name))]
        results = [name for name in folders if Path(parent, name) == skip or Path(parent, name, STORE_NAME).is_dir()]
        folders[:] = [name for name in folders if name[0] != "." and name not in stores + results]
        files += [Path(parent, name).relative_to(folder) for name in names + stores if name[0] != "."]
    suffixes = {suffix for item in formats("movies") for suffix in item.suffixes} - _VIDEOS
    images = [file for file in files if file.suffix.lower() in suffixes and not is_corrected(file.name)]
    images = _without_parts(images, folder)
    stems, regions = {file.with_name(_stem(file)) for file in images}, {}
    for file in natsorted(files, str):
        owner = (_REGIONS.fullmatch(_stem(file)) or ["", ""])[1]
        is_regions = file.suffix.lower() in (".zip", ".roi") or (file in images and owner != _stem(file))
        if is_regions and file.parent / owner in stems:
            regions[file.parent / owner] = file.as_posix()
    movies = natsorted((file for file in images if file.as_posix() not in regions.values()), str)
    if not movies:
        raise InputError(f"there is no movie in {folder}")
    rows = [(file.as_posix(), *_groups(file, folder), regions.get(file.with_name(_stem(file)), "")) for file in movies]
    sheet = pd.DataFrame(rows, columns=["movie", "condition", "replicate", "regions"])
    sheet["replicate"] = sheet["replicate"].where((sheet["replicate"] != "").all() & sheet["movie"].notna(), "")
    sheet["condition"] = sheet["condition"].groupby(sheet["condition"].str.casefold()).transform("first")
    sheet = sheet.sort_values("condition", key=lambda names: names.map(_CONTROL.search).isna(), kind="stable")
    found = ", ".join(f"{name} ({size})" for name, size in sheet.groupby("condition", sort=False).size().items())
    notify(
        f"The conditions are told from the movies' paths: {found}. If that is wrong, correct {SHEET_NAME} and give it."
    )
    return checked_sheet(sheet)


def _without_parts(images: list[Path], folder: Path) -> list[Path]:
    """Leave out the files that belong to another's movie, as the TIFFs of an .nd file do."""
    parts: set[Path] = set()
    for image in natsorted(images, lambda file: (file.suffix.lower() in FRAME_SUFFIXES, str(file))):
        if folder / image not in parts:
            parts |= files_of(folder / image) - {folder / image}
    kept = [image for image in images if folder / image not in parts]
    if left := [image for image in images if folder / image in parts]:
        notify(f"{len(left)} files, such as {min(left)}, are parts of other files' movies, and are not listed.")
    return kept


def _stem(file: Path) -> str:
    return file.stem.removesuffix(".ome")


def _groups(file: Path, folder: Path) -> tuple[str, str]:
    """Return a movie's condition and replicate. A folder such as rep1 or day2 is the replicate wherever it stands."""
    folders, named = list(file.parts[:-1]), _REPLICATE.search(_stem(file))
    replicate = next((name for name in folders if _REPLICATE.fullmatch(name)), "")
    folders = [name for name in folders if name != replicate]
    replicate = replicate or "/".join(folders[1:]) or (named[1] if named else "")
    if folders:
        return folders[0], replicate
    name = _stem(file) if named and named.end() < len(_stem(file)) else _stem(file) + "_0" * bool(named)
    return _REPLICATE.sub("", _SERIAL.sub("", name)).strip(" _.-") or folder.name, replicate
