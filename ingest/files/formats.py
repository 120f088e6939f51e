"""Which format a file is in, by its content, and which way of reading it shows a table."""

from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path

import polars as pl

from viptwin.common.errors import InputError
from viptwin.ingest.files.columns import read_heading
from viptwin.ingest.files.delimited import text_grids
from viptwin.ingest.files.grid import HEAD_ROWS, MOST_COLUMNS, Grid
from viptwin.ingest.files.layout import Layout, find_layout, layout_at
from viptwin.ingest.files.makers import recognise
from viptwin.ingest.files.naming import Columns
from viptwin.ingest.files.options import FileFormat
from viptwin.ingest.files.time_columns import TimeColumns

_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "is an XLS workbook, or one with a password. Save it as XLSX or CSV",
    b"\x1f\x8b": "is compressed. Unpack it first",
    b"HOBO\x88": "is HOBOware's own format. Export it as CSV",
    b'"TOB': "is in a binary Campbell format. Convert it to TOA5 with CardConvert",
    b"%PDF": "is a PDF. Export the data as CSV",
}


def open_grids(path: Path, file_format: FileFormat) -> Iterator[tuple[str | None, Grid]]:
    """Each way to read the file as rows, with the sheet's name in a workbook."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is {'a folder' if path.is_dir() else 'no ordinary file'}. Name the files themselves.")
    with path.open("rb") as file:
        start = file.read(8)
    if not start:
        raise InputError(f"{path} is empty. Copy or export it again.")
    for mark, fix in _NOT_READ.items():
        if start.startswith(mark):
            raise InputError(f"{path} {fix}.")
    if start.startswith(b"PAR1"):
        from viptwin.ingest.files.parquet import Parquet

        yield None, Parquet(path)
    elif start.startswith(b"PK\x03\x04"):
        from viptwin.ingest.files.workbook import sheet_grids  # openpyxl is slow to import

        yield from sheet_grids(path, file_format.sheet).items()
    else:
        yield from ((None, grid) for grid in text_grids(path, file_format.encoding))


def find_table(
    path: Path, file_format: FileFormat, time_column: str | int | None, frame: pl.DataFrame | None = None
) -> tuple[Grid, Layout]:
    grid, layout = _find_table(path, file_format) if frame is None else _frame_table(path, frame, file_format)
    if time_column is None or not layout.header:
        return grid, layout
    columns = [read_heading(index, heading, "") for index, heading in enumerate(layout.header.cells)]
    time = Columns(path, columns).named(time_column)
    if time.index in layout.time.all:
        return grid, layout
    told = layout_at(grid.head, grid.head.index(layout.header), TimeColumns((time.index,)))
    if not told or not told.sample:
        raise InputError(f"{path} has no dates in {time}. Name another column for the time.")
    return grid, told


def _frame_table(name: Path, frame: pl.DataFrame, file_format: FileFormat) -> tuple[Grid, Layout]:
    from viptwin.ingest.files.parquet import Parquet

    if frame.width > MOST_COLUMNS:
        raise InputError(f"{name} has over {MOST_COLUMNS:,} columns. Give it as time, sensor and value.")
    grid = Parquet(name, frame)
    layout = recognise(grid.head) or find_layout(grid.head)
    layout = layout or find_layout(grid.head, needs_name=False, date_format=file_format.date_format)
    if not layout:
        kinds = ", ".join(f"{column[:40]} ({kind})" for column, kind in list(frame.schema.items())[:6])
        raise InputError(
            f"{name} has no column of times with readings beside it. Its columns begin with {kinds}. "
            "Give the times as datetimes, in a column or in the index."
        )
    return grid, layout


def _find_table(path: Path, file_format: FileFormat) -> tuple[Grid, Layout]:
    grids, tables = [], {}
    find_unnamed = partial(find_layout, needs_name=False, date_format=file_format.date_format)
    for sheet, grid in open_grids(path, file_format):
        if any(len(row.cells) > MOST_COLUMNS for row in grid.head) and grid.separator != " ":
            raise InputError(f"{path} has over {MOST_COLUMNS:,} columns. Split it, or write it as time,sensor,value.")
        grids.append(grid)
        layout = recognise(grid.head) or find_layout(grid.head)
        if layout and sheet is None:
            return grid, layout
        if sheet and (layout := layout or find_unnamed(grid.head)):
            tables[sheet] = grid, layout
    tables = {sheet: table for sheet, table in tables.items() if table[1].sample} or tables
    if len(tables) > 1:
        raise InputError(f"{path} has readings on several sheets: {', '.join(tables)}. Name one with --sheet.")
    unnamed = ((grid, layout) for grid in grids if (layout := find_unnamed(grid.head)))
    if found := next(chain(tables.values(), unnamed), None):
        return found
    rows = grids[0].head if grids else []
    seen = f" Line {rows[1].line} is {grids[0].separator.join(rows[1].cells)[:80]!r}." if len(rows) > 1 else ""
    raise InputError(
        f"{path}: none of the first {HEAD_ROWS} rows has a date and a reading.{seen} "
        "Give the file a header such as time,N-01-q, above rows such as 2026-01-05 10:00,4.1. If the times are "
        "spreadsheet day numbers or seconds since 1970, give --date-format excel or epoch."
    )
