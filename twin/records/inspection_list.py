"""Inspections as a spreadsheet: one a row, under a header with the keys of `[[inspections]]`."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from viptwin.ingest.errors import InputError
from viptwin.ingest.files.formats import open_grids
from viptwin.ingest.files.grid import Grid, Row
from viptwin.ingest.files.options import FileFormat
from viptwin.records.answers import EntryError, Mistake
from viptwin.records.desk import Desk
from viptwin.records.kinds import InspectionEntry
from viptwin.records.mistakes import from_validation
from viptwin.site.checks.history import RESULT_KEYS
from viptwin.site.headings import Vocabulary, plain
from viptwin.site.model import Site
from viptwin.site.sheets import Sheet

_RESULT_UNITS = {"pressure_mbar": "mbar", "conductivity": "W/(m·K)", "mass_gain_percent": "%"}
_COLUMNS = Vocabulary(
    {
        "date": "date inspectiondate inspected datum",
        "panel": "panel id serial pos",
        "method": "method methode",
        "finding": "finding",
        "result": "result value",
        "pressure_mbar": "pressure druck",
        "conductivity": "conductivity thermalconductivity lambda λ",
        "mass_gain_percent": "massgain weightgain",
        "temperature_celsius": "temperature temp temperatur",
        "uncertainty": "uncertainty",
        "by": "by inspector inspectedby",
        "note": "note notes remark remarks comment comments",
    },
    units=_RESULT_UNITS | {"temperature_celsius": "°C", "result": "", "uncertainty": ""},
    dates=("date",),
    unmistakable=dict.fromkeys(("pressure_mbar", "mass_gain_percent"), math.inf),
)
_METHODS = {method.replace("-", ""): method for method in RESULT_KEYS}
_MOST_SHOWN = 10


class InspectionList(NamedTuple):
    path: Path
    entries: list[InspectionEntry]
    rows: list[int]

    def check(self, desk: Desk) -> None:
        try:
            desk.trial(self.entries)
        except EntryError as error:
            raise self.explain(error) from None

    def explain(self, error: EntryError) -> InputError:
        lines = [
            f"{self.path}{'' if one.entry is None else f', row {self.rows[one.entry]}'}: "
            f"{f'{one.field}: ' if one.field else ''}{one.message}"
            for one in error.mistakes[:_MOST_SHOWN]
        ]
        more = ["There are more."] if len(error.mistakes) > _MOST_SHOWN else []
        return InputError("\n".join([*lines, *more, "Nothing was imported."]))


def _find_header(path: Path, file_format: FileFormat) -> tuple[Grid, Row] | None:
    """A round's file may have a column `method` too, so an inspection's method or finding must stand below."""
    try:
        grids = [grid for _, grid in open_grids(path, file_format)]
    except (InputError, OSError):
        return None  # the reader of logger files says what is wrong
    words = {*_METHODS, "intact", "vented"}
    for grid in grids:
        for place, row in enumerate(grid.head[:50]):
            keys = _COLUMNS.keys_in(row)
            below = (plain(cell) for other in grid.head[place + 1 :] for cell in other.cells)
            if {"panel", "date"} <= keys and keys & {"method", "finding"} and not words.isdisjoint(below):
                return grid, row
    return None


def read_inspections(path: Path, site: Site, file_format: FileFormat, by: str = "") -> InspectionList | None:
    """None for a file of another kind."""
    if not (found := _find_header(path, file_format)):
        return None
    sheet = Sheet(path, *found, file_format, _COLUMNS, "date")
    sheet.require_units()
    serials = {panel.serial: panel.id for panel in site.panels if panel.serial}
    listed, mistakes = InspectionList(path, [], [line for line, _ in sheet.rows]), list[Mistake]()
    for place, (line, row) in enumerate(sheet.rows):
        keys = dict(_understood(_values(sheet, line, row), serials))
        try:
            listed.entries.append(InspectionEntry.model_validate({"by": by} | keys))
        except ValidationError as error:
            mistakes += [one.model_copy(update={"entry": place}) for one in from_validation(error.errors())]
    if mistakes:
        raise listed.explain(EntryError(mistakes))
    return listed


def _values(sheet: Sheet, line: int, row: dict[str, str]) -> dict[str, Any]:
    """A result and its uncertainty are in the unit of the row's method."""
    if "method" in row:
        row["method"] = _METHODS.get(plain(row["method"]), row["method"])
    key = RESULT_KEYS.get(row.get("method", "thermography"), "result")
    values: dict[str, Any] = {name: row.pop(name) for name in ("result", "uncertainty") if name in row}
    if key in _RESULT_UNITS:
        of_result = sheet.units.get(key if key in row else "result", "")
        for name, cell in values.items():
            values[name] = sheet.quantity(line, name, cell, sheet.units.get(name, of_result), _RESULT_UNITS[key])
    if "result" in values:
        values[key] = values.pop("result")
    return values | {name: sheet.value(line, name, cell) for name, cell in row.items()}


def _understood(keys: dict[str, Any], serials: dict[str, str]) -> Iterator[tuple[str, Any]]:
    yield from keys.items()
    if keys.get("panel") in serials:
        yield "panel", serials[keys["panel"]]
    if "finding" in keys:
        yield "finding", keys["finding"].lower()
        yield "method", keys.get("method", "thermography")
