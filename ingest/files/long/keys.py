"""Which columns name each row's sensor, if any do. Their headings, the site's names and the times all bear on it."""

import re
from collections.abc import Callable
from functools import cache

from viptwin.ingest.files import keywords as words
from viptwin.ingest.files.columns import Column
from viptwin.ingest.files.grid import Grid
from viptwin.ingest.files.keywords import is_a
from viptwin.ingest.files.layout import Layout
from viptwin.ingest.files.long.survey import Survey
from viptwin.ingest.files.numbers import parse_number
from viptwin.ingest.files.options import OpenQuestion
from viptwin.ingest.files.site_names import SiteNames
from viptwin.ingest.files.time_columns import is_time

_MOST_LABELS = 12
_SHORTEST_SERIAL = 5  # a shorter number may equal a panel's id by chance


def find_labels(layout: Layout, columns: list[Column], site: SiteNames) -> list[Column]:
    """The columns that could name a sensor, the likeliest first."""
    labels = [column for column in columns if _is_label(column, layout, site)]
    labels = [
        c for c in labels if not _may_count_rows(c, layout) or any(map(site.find, layout.cells(c.index)))
    ] or labels
    labels.sort(
        key=lambda c: (
            not _is_named(c),
            "sensor" not in c.heading.lower(),
            c.is_numeric,
            not is_a(words.SENSOR, c.heading),
        )
    )
    return labels[:_MOST_LABELS]


def _is_named(column: Column) -> bool:
    return any(is_a(kind, column.heading) for kind in (words.SENSOR, words.SOURCE, words.QUALIFIER))


def _is_label(column: Column, layout: Layout, site: SiteNames) -> bool:
    first, heading = next((cell for row in layout.sample if (cell := row.cell(column.index))), ""), column.heading
    if column.unit:
        return False
    if column.is_numeric and re.fullmatch(r"-?\d*[.,]\d+", first) and not site.find(first):
        return is_a(words.SENSOR, heading) and any(is_a(words.VALUE, other.heading) for other in layout.columns)
    cells = layout.cells(column.index)
    if _may_count_rows(column, layout) and len(cells) > 20 and not any(map(site.find, cells)):
        return False
    if all(map(str.isdecimal, cells)):
        return _are_numbered_names(column, cells, layout, site)
    if column.is_numeric and not _is_named(column) and not any(map(site.find, cells[:40])):
        return False
    if _is_named(column):
        return not column.is_numeric or is_a(words.SENSOR, heading) or None in map(_number_but_no_tag, cells)
    is_text = len(cells) == len(layout.sample) and not column.is_auxiliary and not is_time(first)
    return not is_a(words.NOTE, heading) and (is_text or any(map(site.find, cells)))


def _number_but_no_tag(cell: str) -> float | None:
    return None if re.fullmatch(r"\d+[eE]\d+", cell) else parse_number(cell)


def _are_numbered_names(column: Column, cells: list[str], layout: Layout, site: SiteNames) -> bool:
    if cells and site.wants(column):
        return False
    if is_a(words.SENSOR, column.heading) or any(len(cell) >= _SHORTEST_SERIAL and site.find(cell) for cell in cells):
        return True
    counts_rows = len(cells) > 1 and cells == [str(number) for number in range(1, len(cells) + 1)]
    is_named = _is_named(column) and (is_a(words.NUMBERED, column.heading) or not cells)
    return is_named and (not counts_rows or _times_repeat(layout))


def _may_count_rows(column: Column, layout: Layout) -> bool:
    """A database's own id for each row."""
    if not is_a(words.ROW_ID, column.heading):
        return False
    cells = layout.cells(column.index)
    return len(set(cells)) == len(cells) and (column.is_numeric or "id" in column.heading.lower())


def _times_repeat(layout: Layout) -> bool:
    """In the first rows, and more than a change of the clocks would make them."""
    times = {tuple(map(row.cell, layout.time.all)) for row in layout.sample}
    return 3 * len(times) <= 2 * len(layout.sample)


class Keys:
    """Chooses among the labels. `values` are the columns of readings, and `is_headed` says that one is "value"."""

    def __init__(self, grid: Grid, layout: Layout, site: SiteNames, values: list[Column], is_headed: bool) -> None:
        self._grid, self._layout, self._site, self._values, self._is_headed = grid, layout, site, values, is_headed
        self._has_pressure = any(column.quantity == "pressure" for column in values)
        self._is_wanted = any(map(site.wants, values))

    def choose(self, labels: list[Column], unit: Column | None) -> list[Column]:
        repeats = _times_repeat(self._layout)
        if not self._is_headed:
            # Whole numbers under "id" or "channel" beside named columns are as likely to be counters.
            labels = [c for c in labels if repeats or not (c.is_numeric and is_a(words.ROW_ID, c.heading))]
            labels = [c for c in labels if repeats or _is_named(c) or not self._is_wanted]
        if not labels:
            self._refuse_numbered_sensors(repeats)
            return []
        splitters = [*labels, *([unit] if unit and repeats else [])]
        if len(splitters) == 1 and self._is_plain(labels[0]):
            return labels
        self._survey = Survey(self._grid, self._layout, [column.index for column in splitters])
        self._count: Callable[..., int] = cache(lambda *indexes: len(self._survey.distinct(*indexes)))
        self._is_alone = sum(_is_named(c) and not is_a(words.QUALIFIER, c.heading) for c in labels) < 2
        hits = {column.index: self._hits(column) for column in labels}
        first = max(labels, key=lambda c: (hits[c.index], _is_named(c), _is_named(c) or self._varies(c)))
        keys = [first]
        for column in splitters:
            if column is not first and self._is_needed(column, keys, any(hits[first.index]), column is unit):
                keys.append(column)
        return sorted(keys, key=lambda c: c.index) if self._is_long(keys, any(hits[first.index])) else []

    def _is_plain(self, label: Column) -> bool:
        return self._is_headed or (len(self._values) == 1 and "sensor" in label.heading.lower() and _is_named(label))

    def _varies(self, column: Column) -> bool:
        return self._count(column.index) > 1

    def _hits(self, column: Column) -> tuple[int, ...]:
        """How many of its names are sensors, and how many are panels, if the readings may be pressures."""
        found = [name for (cell,) in self._survey.distinct(column.index) if (name := self._site.find(cell))]
        panels = sum(map(self._site.is_panel, found))
        return len(found) - panels, panels if self._has_pressure or (self._is_alone and not self._is_wanted) else 0

    def _is_needed(self, column: Column, keys: list[Column], is_known: bool, is_unit: bool) -> bool:
        first, given = keys[0], [key.index for key in keys]
        is_qualifier = is_a(words.QUALIFIER, column.heading)
        if self._has_pressure and not self._is_headed and (is_known or is_a(words.TAG_OR_PANEL, first.heading)):
            return False
        if self._count(*given, column.index) == self._count(*given):
            # Under a panel's name, it takes this column to say that a reading is a pressure.
            names = (self._site.find(cell) for (cell,) in self._survey.distinct(first.index))
            return is_qualifier and self._is_headed and any(map(self._site.is_panel, names))
        if self._survey.resolves(column.index, given) or (
            is_qualifier and not (is_known and is_a("type", column.heading))
        ):
            return True
        if is_known or is_unit or not (self._is_headed or _is_named(column)):
            return False
        if _is_named(column) or is_a(words.QUALIFIER, first.heading):
            return True
        if _is_named(first) and (self._varies(first) or "sensor" in first.heading.lower()):
            return False
        raise OpenQuestion(f"{first} and {column} could each name a row's sensor", "sensor_column")

    def _is_long(self, keys: list[Column], is_known: bool) -> bool:
        first, varies = keys[0], self._count(*(key.index for key in keys)) > 1
        if self._is_plain(first) or any(self._survey.resolves(key.index) for key in keys):
            return True
        if varies and any(is_a(words.SENSOR, key.heading) for key in keys):
            return True
        if is_known or not self._is_wanted:
            is_round = self._has_pressure and any(is_a(words.TAG_OR_PANEL, key.heading) for key in keys)
            # One serial all through a file is the logger's own.
            is_round &= not is_a("serial.*|sn", first.heading) or len(self._layout.sample) == 1
            if is_known:
                return varies or not self._is_wanted
            return is_round or (varies and any(map(_is_named, keys)))
        return False

    def _refuse_numbered_sensors(self, repeats: bool) -> None:
        """Times that repeat, with a number under an unknown heading that tells those rows apart."""
        layout = self._layout
        for column in layout.columns if repeats and len(layout.columns) > 1 else ():
            cells = layout.cells(column.index)
            if all(map(str.isdecimal, cells)) and 1 < len(set(cells)) <= len(cells) / 2:
                rows = {tuple(map(row.cell, (*layout.time.all, column.index))) for row in layout.sample}
                if len(rows) == len(layout.sample) and not self._site.wants(column):
                    raise OpenQuestion(f"its times repeat, and {column} may name each row's sensor", "sensor_column")
