"""How one file writes its times: the order of its dates, and their zone."""

import re
from itertools import chain
from pathlib import Path

import polars as pl

from viptwin.common.errors import InputError
from viptwin.ingest.files import dates
from viptwin.ingest.files.clock import Clock
from viptwin.ingest.files.date_formats import COUNTS
from viptwin.ingest.files.grid import Grid
from viptwin.ingest.files.layout import Layout
from viptwin.ingest.files.options import ReadOptions
from viptwin.ingest.files.zones import stated_zone, unknown_zone

_ZONE_TITLE = re.compile(r"time.?zone|zeitzone|\btz\b|offset|times? (are|is|in)\b|^\W*(UTC|GMT)\s*[+-]", re.I)
ORDER_NAMES = {"ymd": "year, month, day", "dmy": "day, month, year", "mdy": "month, day, year"}


class Timing:
    """Making one settles all that could be in doubt, or raises InputError."""

    def __init__(self, path: Path, grid: Grid, layout: Layout, options: ReadOptions) -> None:
        self._path, self._allow_future = path, options.allow_future
        told = options.told_format(path)
        self._site_zone = told.timezone or options.timezone
        sample = [pl.Series(str(i), [row.cell(i) for row in layout.sample], pl.String) for i in layout.time.all]
        cells = layout.time.cells(pl.DataFrame(sample))
        if layout.time.clock and len(layout.time.date) != 2:
            self._check_clock(layout, cells)
        self.date_format = self._find_date_format(grid, layout, cells, told.date_format)
        times = self.parse(cells)
        self.has_own_offsets = bool(times["offset_ms"].count() or times["zone"].count())
        self._runs_backwards = bool(times["wall_ms"].drop_nulls().diff().sign().sum() < 0)
        titles = (" ".join(row.cells).strip() for row in layout.titles)
        notes = (layout.time_note, *(title for title in titles if _ZONE_TITLE.search(title)))
        zones = (stated_zone(note, self._site_zone) for note in notes)
        self.stated_zone = next((zone for zone in zones if zone is not None), None)
        self.zone = self._site_zone if self.stated_zone is None else self.stated_zone
        if self.stated_zone is None and not told.timezone and not self.has_own_offsets:
            for name in filter(None, (unknown_zone(note, self._site_zone) for note in notes)):
                raise InputError(
                    f'{path}: the header names the time zone "{name}", which is not known or stands for several. '
                    "Give --timezone a name such as Europe/London, or an offset such as UTC+1."
                )

    def new_clock(self) -> Clock:
        return Clock(self.zone, self._site_zone, self._runs_backwards, self._allow_future)

    def parse(self, cells: pl.Series) -> pl.DataFrame:
        if self.date_format in COUNTS:
            return dates.from_counts(cells, self.date_format)
        return dates.from_text(cells, self.date_format)

    def _check_clock(self, layout: Layout, cells: pl.Series) -> None:
        """A few damaged rows are left out later. A spelling that we do not know would cost half of them, or all."""
        filled = [at for at, row in enumerate(layout.sample) if row.cell(layout.time.clock[0])]
        wrong = dates.lacks_clock(cells.gather(filled), self._site_zone).arg_true()
        if len(wrong) and (2 * len(wrong) >= len(filled) or len(wrong) > max(2, len(filled) // 10)):
            row = layout.sample[filled[wrong[0]]]
            raise InputError(
                f'{self._path}, line {row.line}: the time of day "{row.cell(layout.time.clock[0])[:40]}" in column '
                f"{layout.time.clock[0] + 1} cannot be read. Export it as 13:30:00, or format the column so."
            )

    def _find_date_format(self, grid: Grid, layout: Layout, cells: pl.Series, given: str | None) -> str | None:
        """None where the dates show their own order."""
        firsts = layout.cells(layout.time.date[0])
        if len(layout.time.all) == 1 and 2 * sum(map(dates.is_date, firsts)) < len(firsts):
            if given in ("epoch", "epoch-ms") or not (kind := dates.count_kind(firsts[len(firsts) // 2])):
                return given
            return kind
        if not dates.needs_order(cells):
            return None
        if given and given not in COUNTS:
            wrong = dates.from_text(cells, given)["wall_ms"].is_null().arg_true()
            if len(wrong) > max(len(cells) // 30, 1) or len(wrong) == len(cells):
                row = layout.sample[wrong[0]]
                raise InputError(
                    f'{self._path}, line {row.line}: "{cells[wrong[0]]}" is not {ORDER_NAMES[given]}. '
                    "Give another --date-format."
                )
            return given
        rest = grid.chunks(layout.body, dict.fromkeys(layout.time.all, False))
        orders, example = dates.possible_orders(chain([cells], (layout.time.cells(chunk.frame) for chunk in rest)))
        if stated := re.search(r"(?i)\b(?:([ymd])\1+\W){2}([ymd])\2+", layout.time_note):
            stated_order = re.sub(r"\W|(.)(?=\1)", "", stated[0].lower())
            orders = [stated_order] if stated_order in orders else orders
        if len(orders) > 1:
            choices = " or ".join(f"--date-format {order} ({ORDER_NAMES[order]})" for order in orders)
            lines = (f", line {row.line}" for row, cell in zip(layout.sample, cells, strict=True) if cell == example)
            raise InputError(
                f'{self._path}{next(lines, "")}: the order of day, month and year in "{example}" is open. '
                f"Give {choices}."
            )
        return orders[0]
