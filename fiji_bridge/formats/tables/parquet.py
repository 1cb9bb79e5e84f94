"""Parquet files. Ours keep the table's record."""

from pathlib import Path

import pandas as pd

from algorithms.core.results import record_of
from fiji_bridge.formats.faults import import_extra
from fiji_bridge.formats.registry import Format
from fiji_bridge.formats.source import Source
from fiji_bridge.formats.tables.dialects.interpretation import interpret
from fiji_bridge.formats.tables.listing import Listing
from fiji_bridge.formats.tables.records import find_record, record_from, record_line
from fiji_bridge.formats.tables.request import Output, Request

_KEY = b"contrario"


def write_parquet(table: pd.DataFrame, path: Path, output: Output) -> None:
    arrow, parquet = (import_extra(name, "tables") for name in ("pyarrow", "pyarrow.parquet"))
    bare = table.rename(columns=str)
    bare.attrs = {}
    columns = arrow.Table.from_pandas(bare, preserve_index=False)
    record = {_KEY: record_line(record_of(table))} if "calibration" in table.attrs else {}
    parquet.write_table(columns.replace_schema_metadata({**columns.schema.metadata, **record}), path)


def read_parquet(source: Source, request: Request) -> Listing:
    with source.path.open("rb") as file:
        columns = import_extra("pyarrow.parquet", "tables").read_table(file)
    saved = find_record((columns.schema.metadata or {}).get(_KEY, b"").decode())
    table = columns.to_pandas(ignore_metadata=True)  # so that an index is among the columns
    table = table.drop(columns=[name for name in table if name.startswith("__index_level_")])
    if saved and not request.columns and {"frame", "y", "x"} <= set(table):
        return Listing(table, record_from(saved), ours=True)
    return interpret(table, {}, request)


FORMATS = (
    Format(
        "parquet",
        (".parquet",),
        lambda source: source.start.startswith(b"PAR1"),
        read_parquet,
        write_parquet,
        any_table=True,
        needs=("pyarrow", "tables"),
    ),
)
