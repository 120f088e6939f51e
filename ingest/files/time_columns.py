"""Which columns of a table give a row's time, and how they are put together."""

import re
from collections.abc import Sequence
from itertools import takewhile
from typing import Literal, NamedTuple

import polars as pl

from viptwin.ingest.files import dates
from viptwin.ingest.files.grid import Row
from viptwin.ingest.files.keywords import PART_OF_TIME, is_a, names_clock, names_date, names_duration, names_time

ClockStyle = Literal["text", "hhmm", "hhmmss", "fraction", "duration"]  # a fraction is of a day

_DATE_PARTS = ("year|yyyy|jahr", "month|mo|monat", "day|dd|tag")
_DAY_OF_YEAR = ("year(rtm)?|yyyy|jahr", "doy|jday|julian(day)?|dayofyear|dayrtm")
_CLOCK_PARTS = ("hour|hr|hh|stunde", "minute|min|mm", "second|sec|ss")
_OF_THE_READING = "test|measur|prüf|mess|read|check|inspect"
_OF_SOMETHING_ELSE = "produc|produk|manufact|herstell|fertig|deliver|liefer|ship|install|einbau|expir|download|export"


class TimeColumns(NamedTuple):
    date: tuple[int, ...]  # a date, perhaps with its time; a year and its day; or a year, a month and a day
    clock: tuple[int, ...] = ()  # a time of day, or its parts
    style: ClockStyle = "text"
    marks: tuple[int, ...] = ()  # AM or PM, and a zone

    @property
    def all(self) -> tuple[int, ...]:
        return (*self.date, *self.clock, *self.marks)

    def cells(self, frame: pl.DataFrame) -> pl.Series:
        """One cell for each row."""
        first = frame[str(self.date[0])]
        if len(self.all) == 1:
            return first if isinstance(first.dtype, pl.Datetime) else first.cast(pl.String)
        date, clock, marks = (
            [pl.col(str(index)).cast(pl.String).str.strip_chars() for index in group]
            for group in (self.date, self.clock, self.marks)
        )
        text = _date(date, bool(clock))
        if clock:
            text = pl.concat_str(text, _clock(clock, self.style), separator=" ")
        return frame.select(pl.concat_str(text, *(mark.fill_null("") for mark in marks), separator=" ")).to_series()


def _date(parts: list[pl.Expr], has_clock: bool) -> pl.Expr:
    if len(parts) == 2:
        return pl.concat_str(parts, separator=" ").str.to_date("%Y %j", strict=False).cast(pl.String)
    if len(parts) == 3 or not has_clock:
        return pl.concat_str(parts, separator="-")
    # A spreadsheet may add midnight to a date, or show it as its day number.
    day = parts[0].str.extract(r"^([3-7]\d{4})$").cast(pl.Int32) + dates.FIRST_EXCEL_DAY
    midnight = r"[T ](0?0:00(:00(\.0+)?)?|12:00(:00)? AM)$"
    return pl.coalesce(day.cast(pl.Date).cast(pl.String), parts[0].str.replace(midnight, ""))


def _clock(parts: list[pl.Expr], style: ClockStyle) -> pl.Expr:
    first = parts[0].replace("", None)
    if style == "fraction":
        seconds = (first.str.replace(",", ".").cast(pl.Float64, strict=False) * 86_400).round()
        seconds = seconds.cast(pl.Int64, strict=False)
        first = pl.format("{}:{}:{}", seconds // 3600, seconds // 60 % 60, seconds % 60)
    elif style == "duration":  # since midnight, or since the logger's start: it cannot be read
        first = first + " s"
    elif style == "text":  # a spreadsheet may add its first day to a time
        first = first.str.replace(r"^(1899|1900|1904)-\d\d-\d\d[T ]|^\d\d?[./]\d\d?[./](1899|1900) ", "")
    else:
        first = first.str.extract(r"^(\d+)$").str.zfill(len(style)).str.replace_all(r"(\d\d)", "$1:")
        first = first.str.strip_suffix(":")
    return pl.concat_str(first, *(part.str.replace(r"^(\d)\b", "0$1") for part in parts[1:]), separator=":")


def is_time(cell: str) -> bool:
    return dates.is_date(cell) or dates.count_kind(cell) is not None


def in_parts(header: Row) -> TimeColumns | None:
    """Columns for the year, the month and so on, in a table that has no whole date."""
    if not any(cell[:4].lower() in ("year", "yyyy", "jahr") for cell in header.cells):
        return None
    date = _parts(header, _DATE_PARTS)
    if len(date) < 3 and len(date := _parts(header, _DAY_OF_YEAR)) < 2:
        return None
    clock = _parts(header, _CLOCK_PARTS) or _parts(header, ("time|hhmm|hourminute(rtm)?",))
    others = (cell for index, cell in enumerate(header.cells) if index not in (*date, *clock))
    return None if any(names_time(cell) and cell != "T" for cell in others) else TimeColumns(date, clock)


def _parts(header: Row, names: Sequence[str]) -> tuple[int, ...]:
    found = (next((i for i, cell in enumerate(header.cells) if is_a(name, cell)), -1) for name in names)
    return tuple(takewhile(lambda index: index >= 0, found))


def best_first(header: Row, below: Sequence[Row]) -> list[int]:
    """The columns that are named as times and hold some."""
    timed = [
        index
        for index, cell in enumerate(header.cells)
        if names_time(cell)
        and (cell != "T" or index == 0)  # a raw temperature may be 32768
        and any(is_time(row.cell(index)) for row in below)
    ]

    def rank(index: int) -> tuple[bool, ...]:
        heading, cells = header.cells[index], [row.cell(index) for row in below]
        is_whole = any(map(dates.states_clock, cells))
        # 10.30.00 and 073000 pass for dates, and a spreadsheet may put its first day before a time.
        is_only_clock = names_clock(heading) and (not is_whole or any(re.search("1899|1900", c[:10]) for c in cells))
        # A column in UTC leaves no doubt.
        return is_only_clock, _purpose(heading) < 0, not is_whole, "UTC" not in heading.upper(), _purpose(heading) < 1

    return sorted(timed, key=rank)


def _purpose(heading: str) -> int:
    is_own = heading.lower() == "time" or re.search(_OF_THE_READING, heading.lower())
    return 1 if is_own else -1 if re.search(_OF_SOMETHING_ELSE, heading.lower()) else 0


def rival_date(time: TimeColumns, header: Row, sample: Sequence[Row]) -> int | None:
    """Another column of dates that the header gives as much reason to take."""
    chosen = time.date[0]
    for index in best_first(header, sample) if len(time.all) == 1 else ():
        is_alike = names_date(header.cell(index)) and _purpose(header.cell(index)) == _purpose(header.cell(chosen))
        if is_alike and any(row.cell(index) != row.cell(chosen) for row in sample):
            return index
    return None


def completed(time: TimeColumns, header: Row, sample: Sequence[Row], others: Sequence[int]) -> TimeColumns:
    """With those of the other columns that give the time of day, AM or PM, and the zone."""
    first = sample[:20]

    def holds(index: int, pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, row.cell(index)[:40], re.I)) for row in first) > len(first)

    clock = time.clock
    if not clock and len(time.date) == 1 and sample and not any(dates.has_clock(r.cell(time.date[0])) for r in sample):
        named = [i for i in others if _is_clock(i, time.date[0], header, first) and any(row.cell(i) for row in sample)]
        named = [i for i in named if not all(map(_is_whole_date, (row.cell(i) for row in first)))]
        shaped = [i for i in others if not names_date(header.cell(i)) and holds(i, dates.LIKE_A_CLOCK)]
        parts = _parts(header, _CLOCK_PARTS)
        clock = tuple([i for i in named if i in shaped] or shaped or named)[:1]
        clock = parts if parts[:1] == clock and not shaped else clock
    marks = [index for index in (max((*time.date, *clock)) + 1,) if holds(index, f"^({dates.HALF})$")]
    marks += [i for i in others if header.cell(i).lower() in ("tz", "timezone", "time zone") and holds(i, dates.ZONE)]
    style = _style([row.cell(clock[0]) for row in sample]) if len(clock) == 1 else time.style
    style = "duration" if len(clock) == 1 and names_duration(header.cell(clock[0])) else style
    return TimeColumns(time.date, clock, time.style if time.style != "text" else style, tuple(marks))


def _is_clock(index: int, date: int, header: Row, rows: Sequence[Row]) -> bool:
    """By its heading, whatever its cells hold. A heading that leaves a doubt counts only next to the date."""
    heading = header.cell(index)
    if names_clock(heading):
        return index == date + 1 or not names_duration(heading)
    is_text = any(re.match(r"\d\d?(\.\d\d$| ?[^\d.,])", row.cell(index)) for row in rows)
    return index == date + 1 and len(heading) > 3 and names_time(heading) and not names_date(heading) and is_text


def _is_whole_date(cell: str) -> bool:
    return dates.is_date(cell) and bool(re.search(r"(?<![\d.,])20\d\d(?!\d)", cell[:11]))


def _style(cells: list[str]) -> ClockStyle:
    cells = [cell for cell in cells if cell]
    if cells and all(re.fullmatch("[0-9]{1,6}", cell) for cell in cells):
        digits = max(map(len, cells))
        return "hhmmss" if digits > 4 else "hhmm" if digits > 2 or max(map(int, cells)) > 24 else "text"
    is_fraction = all(re.fullmatch(r"[01]|0[.,]\d+|\d[.,]\d+e-\d+", cell, re.I) for cell in cells)
    return "fraction" if is_fraction and any(len(cell) not in (1, 4) for cell in cells) else "text"


def is_second_time(index: int, heading: str, sample: Sequence[Row]) -> bool:
    """Whether a column beside the one that gives the time is a time too, or a part of one."""
    if is_a(PART_OF_TIME, heading):
        return True
    return len(heading) > 2 and names_time(heading) and all(is_time(row.cell(index)) for row in sample[:5])


def side_by_side(header: Row, sample: Sequence[Row], width: int) -> dict[range, TimeColumns]:
    """Each table's columns and its time, where several of one shape stand side by side."""
    named = [index for index, cell in enumerate(header.cells) if names_time(cell) and cell != "T"]
    starts = [index for index in named if any(_is_whole_date(row.cell(index)) for row in sample[:20])]
    starts = [index for index in named if any(dates.states_clock(row.cell(index)) for row in sample[:20])] or starts
    step = starts[1] if len(starts) > 1 else 0
    if step < 2 or starts != list(range(0, width, step)):
        return {}
    # "Date" above each, or "Wall time" and "Roof time", but not "TIMESTAMP" and the time of a maximum.
    words = [set(re.findall(r"[^\W\d_]+", header.cells[index].lower())) for index in starts]
    shared = set.intersection(*words)
    is_alike = any(map(names_clock, shared)) and len(set(map(len, words))) == 1
    if not is_alike and any(each != shared for each in words):
        return {}
    tables = [range(start, min(start + step, width)) for start in starts]
    return {table: completed(TimeColumns((table[0],)), header, sample, table[1:]) for table in tables}
