"""A logger file as columns of values at UTC times, whatever its format and dialect."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from viptwin.common.errors import InputError
from viptwin.ingest.conflicts import standing
from viptwin.ingest.files.clock import UNREADABLE, Clock
from viptwin.ingest.files.columns import Column
from viptwin.ingest.files.formats import find_table
from viptwin.ingest.files.grid import LINE, Findings, Row
from viptwin.ingest.files.keywords import VALUE, is_a, names_time
from viptwin.ingest.files.layout import Layout
from viptwin.ingest.files.naming import Columns
from viptwin.ingest.files.numbers import (
    UNIT_IN_CELL,
    Decimal,
    decimal_mark,
    doubtful_cell,
    grouped_marks,
    parse_number,
    parse_numbers,
)
from viptwin.ingest.files.options import ColumnRoles, OpenQuestion, ReadOptions, UnreadableFormat
from viptwin.ingest.files.site_names import SiteNames
from viptwin.ingest.files.time_columns import TimeColumns, rival_date
from viptwin.ingest.files.timing import Timing

REPEATED = (
    "Rows that repeat a time with other values, a conflict in which none counts (if it is local time, give --timezone)"
)
FLAGGED = "Readings left out, as the file flags them as bad"
_GROUPED_MARK = (
    "Cells left out, as they look like a code such as -9999 with a thousands mark (to keep them, give --decimal)"
)
_ODD_FLAG = "Readings kept, though their flag is not understood (to leave them out, name the good ones with good_flags)"


class TimedRows(NamedTuple):
    """Rows whose time is good."""

    time_ms: NDArray[np.int64]
    values: dict[int, NDArray[np.float64]]  # by column; NaN where a cell has none
    units: dict[int, pl.Series]  # of the columns whose unit may change from row to row
    frame: pl.DataFrame
    done_bytes: int


class FileTable:
    """Opening one settles all that could be in doubt, or raises InputError."""

    def __init__(self, path: Path, options: ReadOptions, site: SiteNames) -> None:
        self.path = path
        file_format, told = options.format_of(path), options.roles_of(path)
        with self._errors():
            self.grid, layout = find_table(path, file_format, told.time_column, options.frames.get(path))
            if told != ColumnRoles() or not _has_only_readings(layout):
                from viptwin.ingest.files.roles import assign_roles  # a logger's plain file may spare it

                layout = assign_roles(self.grid, layout, Columns(path, layout.columns), told, site)
            self.layout = layout
            if layout.keys and layout.header and told.time_column is None:
                self._refuse_two_dates(layout.header)
            self.decimal = file_format.decimal or self._find_decimal()
            self.timing = Timing(path, self.grid, layout, options)
        # Thousands of files may be open at once.
        self.first_rows = layout.sample if layout.position_key else layout.sample[:9]
        self.grid.head, self.layout = [], replace(layout, sample=[])

    def parts(self, columns: Sequence[Column], findings: Findings) -> Iterator[TimedRows]:
        layout = self.layout
        tables: defaultdict[TimeColumns, list[Column]] = defaultdict(list, {layout.time: []})
        for column in columns:
            tables[column.time or layout.time].append(column)
        clocks = {time: self.timing.new_clock() for time in tables}
        wanted = {0: False}  # where a comment begins
        wanted |= {column.index: column.is_numeric and self.decimal != "comma" for column in columns}
        texts = [*layout.keys, *(index for time in tables for index in time.all)]
        texts += [index for c in columns for index in (c.unit_at, *(f.column for f in c.flags)) if index is not None]
        with self._errors():
            for frame, broken, done_bytes in self.grid.chunks(layout.body, wanted | dict.fromkeys(texts, False)):
                broken = [row for row in broken if not self._is_harmless(row)]
                reason = f"Rows left out, as they do not have the header's {layout.body.width} cells"
                findings.add(reason, len(broken), map(self._shown, broken))
                for time, its_columns in tables.items():
                    rows = frame
                    if len(tables) > 1:  # a table may end before the one beside it
                        rows = frame.filter(frame[str(time.date[0])].cast(pl.String).str.strip_chars() != "")
                    yield self._part(rows, time, clocks[time], its_columns, findings, done_bytes)

    def report(self, findings: Findings, reason: str, frame: pl.DataFrame, rows: NDArray[np.int64]) -> None:
        if len(rows):
            findings.add(reason, len(rows), map(self._shown, self._rows(frame, rows[:3])))

    def _part(
        self, frame: pl.DataFrame, time: TimeColumns, clock: Clock, columns: list[Column], findings: Findings, done: int
    ) -> TimedRows:
        keys = [pl.col(str(index)).cast(pl.String).fill_null("") for index in self.layout.keys]
        sensors = frame.select(pl.concat_str(keys, separator=":")).to_series() if keys else None
        time_ms, left_out = clock.to_utc(self.timing.parse(time.cells(frame)), sensors)
        for reason, is_left_out in left_out.items():
            rows = np.flatnonzero(is_left_out)
            if reason == UNREADABLE and len(rows):
                rows = rows[[not self._is_harmless(row) for row in self._rows(frame, rows)]]
            self.report(findings, reason, frame, rows)
        is_good = ~np.logical_or.reduce(list(left_out.values()))
        if sensors is not None:
            is_nameless = is_good & (sensors.str.strip_chars(": ") == "").to_numpy()
            self.report(findings, "Rows left out, as they name no sensor", frame, np.flatnonzero(is_nameless))
            is_good &= ~is_nameless
        if not is_good.all():
            frame, time_ms = frame.filter(is_good), time_ms[is_good]
        values = {column.index: self._values(frame, column, findings) for column in columns}
        if sensors is None:
            self.report(findings, REPEATED, frame, contradicting_rows(time_ms, list(values.values())))
        units = {column.index: _units(frame, column) for column in columns if column.unit_at is not None}
        return TimedRows(time_ms, values, units, frame, done)

    def _values(self, frame: pl.DataFrame, column: Column, findings: Findings) -> NDArray[np.float64]:
        cells = frame.get_column(str(column.index))
        numbers = cells if cells.dtype == pl.Float64 else cells.cast(pl.String)
        if column.unit_at == column.index:
            numbers = numbers.cast(pl.String).str.replace(UNIT_IN_CELL, "$1")
        values, rows = parse_numbers(numbers, self.decimal)
        if column.is_numeric:
            examples = ((frame[LINE][row], f"{column.name[:25]}: {cells[row]}") for row in rows)
            findings.add("Cells left out, as they are no numbers", len(rows), examples)
        if self.decimal is None and self.grid.is_text and len(doubted := grouped_marks(values)):
            self.report(findings, _GROUPED_MARK, frame, doubted)
            values = values.copy()
            values[doubted] = np.nan
        for flag in column.flags:
            marks = frame[str(flag.column)].cast(pl.String).str.strip_chars().fill_null("")
            verdicts = {mark: flag.is_bad(mark) for mark in marks.unique()}
            bad = marks.is_in([mark for mark, is_bad in verdicts.items() if is_bad]).to_numpy()
            odd = marks.is_in([mark for mark, is_bad in verdicts.items() if is_bad is None and mark != flag.usual])
            self.report(findings, FLAGGED, frame, np.flatnonzero(bad & ~np.isnan(values)))
            self.report(findings, _ODD_FLAG, frame, np.flatnonzero(odd.to_numpy() & ~np.isnan(values)))
            values = np.where(bad, np.nan, values)
        return values

    def _is_harmless(self, row: Row) -> bool:
        """Blank, a comment, or the header once more, as where files were joined. Another header is an error."""
        filled = {index: cell for index, cell in enumerate(row.cells) if cell}
        for known in (*self.layout.body.header, *self.layout.titles):
            if all(known.cell(index) == cell for index, cell in filled.items()):
                return True
        time = row.cell(self.layout.time.date[0])
        # InfluxDB's annotations give a time's type as dateTime:RFC3339.
        is_named = names_time(time) and not re.search(r"\d:\d\d:|^#|^dateTime:", time) and len(row.cells) > 1
        if is_named and len(filled) > 1 and all(parse_number(cell) is None for cell in filled.values()):
            raise InputError(
                f"{self.path}, line {row.line}: a different header begins here. Split the file at this line."
            )
        return not filled or (row.cells[0].startswith("#") and not row.cells[0][1:2].isupper())

    def _rows(self, frame: pl.DataFrame, rows: NDArray[np.int64]) -> Iterator[Row]:
        for row in frame[rows].iter_rows(named=True):
            cells = (row.get(str(index)) for index in range(self.layout.body.width))
            yield Row(row[LINE], ["" if cell is None else str(cell).strip() for cell in cells])

    def _shown(self, row: Row) -> tuple[int, str]:
        return row.line, self.grid.separator.join(row.cells)

    def _refuse_two_dates(self, header: Row) -> None:
        if (rival := rival_date(self.layout.time, header, self.layout.sample)) is not None:
            first, second = (f'"{header.cell(index)}"' for index in (self.layout.time.date[0], rival))
            raise OpenQuestion(f"{first} and {second} could each be the date of a reading", "time_column")

    def _find_decimal(self) -> Decimal | None:
        rows = self.layout.sample[: max(20, 4000 // len(self.layout.columns))]
        columns = [
            [
                re.sub(UNIT_IN_CELL, r"\1", row.cell(c.index)) if c.unit_at == c.index else row.cell(c.index)
                for row in rows
            ]
            for c in self.layout.columns
            if c.is_numeric and not c.is_auxiliary
        ]
        if mark := decimal_mark({cell for column in columns for cell in column}):
            return mark
        if cell := next(filter(None, (doubtful_cell(column, self.grid.separator) for column in columns)), None):
            raise InputError(
                f'{self.path}: "{cell}" may have a decimal mark or a thousands mark. '
                "Give --decimal point or --decimal comma."
            )
        return None

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except OpenQuestion as question:
            raise question.about(self.path) from None
        except UnreadableFormat as error:
            raise InputError(f"{self.path} {error}.") from None
        except OSError as error:
            raise InputError(f"{self.path} cannot be read: {error.strerror}. Check its name and permissions.") from None


def _has_only_readings(layout: Layout) -> bool:
    """Numbers with decimals are no ids, units or flags, unless a column of values stands beside them."""
    return not layout.keys and all(
        column.is_numeric
        and not is_a(VALUE, column.heading)
        and any(re.search(r"[.,]\d*[1-9]", row.cell(column.index)) for row in layout.sample[:9])
        for column in layout.columns
    )


def _units(frame: pl.DataFrame, column: Column) -> pl.Series:
    cells = frame[str(column.unit_at)].cast(pl.String)
    units = cells.str.extract(UNIT_IN_CELL, 2) if column.unit_at == column.index else cells
    return units.str.strip_chars().fill_null("")


def contradicting_rows(time_ms: NDArray[np.int64], columns: list[NDArray[np.float64]]) -> NDArray[np.int64]:
    if not columns or np.all(time_ms[1:] > time_ms[:-1]):
        return np.empty(0, np.int64)
    _, which, counts = np.unique(time_ms, return_inverse=True, return_counts=True)
    repeated, found = np.flatnonzero(counts[which] > 1), []
    for values in columns:
        rows = repeated[np.isfinite(values[repeated])]
        rows = rows[np.lexsort((values[rows], time_ms[rows]))]
        found.append(rows[standing(time_ms[rows], values[rows]).conflicts])
    return np.unique(np.concatenate(found))
