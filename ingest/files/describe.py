"""What was understood of a file, in words."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from viptwin.common.spelling import nearest
from viptwin.common.times import moment
from viptwin.ingest.files.logger_file import LoggerFile
from viptwin.ingest.files.options import ReadOptions
from viptwin.ingest.files.table import FileTable
from viptwin.ingest.files.timing import ORDER_NAMES
from viptwin.ingest.readings import Readings
from viptwin.ingest.spikes import is_thermometer_code

_COUNT_NAMES = {"epoch": "time since 1970", "epoch-ms": "milliseconds since 1970", "excel": "spreadsheet day numbers"}
_MOST_HINTS = 20


class _Tally(NamedTuple):
    readings: int
    first_ms: int
    last_ms: int
    low: float
    high: float
    codes: int

    def plus(self, other: "_Tally") -> "_Tally":
        times = min(self.first_ms, other.first_ms), max(self.last_ms, other.last_ms)
        values = min(self.low, other.low), max(self.high, other.high)
        return _Tally(self.readings + other.readings, *times, *values, self.codes + other.codes)


def describe(file: LoggerFile, batches: Iterable[Readings], options: ReadOptions) -> tuple[str, list[str]]:
    """With the sensors that have readings."""
    tallies: dict[str, _Tally] = {}
    for batch in batches:
        for sensor, (time_ms, value) in batch.items():
            sound = value[~is_thermometer_code(value)] if file.site.quantity(sensor) == "temperature" else value
            low, high = sound.min(initial=math.inf), sound.max(initial=-math.inf)
            new = _Tally(len(value), int(time_ms.min()), int(time_ms.max()), low, high, len(value) - len(sound))
            tallies[sensor] = tallies[sensor].plus(new) if sensor in tallies else new
    table, layout = file.table, file.table.layout
    kind = [layout.maker, table.grid.kind, "decimal commas" if table.decimal == "comma" else ""]
    shape = f"sensor ids in {_columns(layout.keys)}" if layout.keys else "one column for each sensor"
    values = [column for column in layout.columns if not column.is_auxiliary]
    roles = {
        "values": [column.index for column in values if layout.keys],
        "units": sorted({column.unit_at for column in values if column.unit_at is not None}),
        "flags": sorted({flag.column for column in values for flag in column.flags}),
    }
    shape += "".join(f"; {role} in {_columns(indexes)}" for role, indexes in roles.items() if indexes)
    lines = [
        f"Format    {', '.join(filter(None, kind))}",
        f"Header    {f'line {layout.header.line}' if layout.header else 'none'}; {shape}",
        f"Time      {_time(table)}",
        f"Readings  {sum(tally.readings for tally in tallies.values()):,}",
    ]
    if tallies:
        first, last = min(t.first_ms for t in tallies.values()), max(t.last_ms for t in tallies.values())
        lines[-1] += f", from {_utc(first)} to {_utc(last)} UTC"
        lines += ["", *_sensor_table(file, tallies, options)]
    used = {column.index for sensor, column in file.columns.items() if sensor in tallies}
    if not file.is_long and (unused := [str(column) for column in layout.columns if column.index not in used]):
        lines.append(f"No readings taken from {', '.join(unused)}")
    lines += [f"Warning: {text}" for text in (*file.warnings, *file.findings.lines())]
    return "\n".join([str(file.path), *(f"  {line}".rstrip() for line in lines)]), list(tallies)


def _columns(indexes: Sequence[int]) -> str:
    return f"column{'s' * (len(indexes) > 1)} {', '.join(str(index + 1) for index in indexes)}"


def _time(table: FileTable) -> str:
    columns, timing = _columns(table.layout.time.all), table.timing
    order = (ORDER_NAMES | _COUNT_NAMES).get(timing.date_format or "")
    zone = timing.zone
    if isinstance(zone, int):
        zone = f"UTC{'-' if zone < 0 else '+'}{abs(zone) // 60:02}:{abs(zone) % 60:02}"
    if timing.has_own_offsets:
        zone = "with their own offset"
    elif timing.stated_zone is not None:
        zone += ", as the header says"
    return "; ".join(filter(None, (columns, order, zone)))


def _utc(time_ms: int) -> str:
    return moment(time_ms).strftime("%Y-%m-%d %H:%M")


def _sensor_table(file: LoggerFile, tallies: dict[str, _Tally], options: ReadOptions) -> list[str]:
    rows, hints = [("Column", "Sensor", "Readings", "Least", "Most", "Unit", "")], 0
    for sensor in [sensor for sensor in file.columns if sensor in tallies] or sorted(tallies):
        tally, column, known = tallies[sensor], file.columns.get(sensor), options.sensors.get(sensor)
        unit = file.conversions.stated.get(sensor, column.unit if column else "")
        if units := file.conversions.made.get(sensor):
            unit = f"{units[1].symbol}, from {units[0].symbol}"
        elif known and known.unit and not unit and not known.is_scaled:
            unit = f"{known.unit.symbol}, assumed"
        is_placed = options.knows(sensor) or sensor in file.beside
        note = f"and {tally.codes:,} error code(s)" if tally.codes else "" if is_placed else "not in the site file"
        if (
            not is_placed
            and (hints := hints + 1) <= _MOST_HINTS
            and (meant := nearest(sensor, {*options.sensors, *options.panels} - tallies.keys()))
        ):
            note += f'; is it "{meant}"?'
        place = f"{column.index + 1} {' '.join(column.heading.split())}" if column else ""
        low, high = (f"{end:.6g}" if math.isfinite(end) else "" for end in (tally.low, tally.high))
        rows.append((place, sensor, f"{tally.readings:,}", low, high, unit, note))
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    return [
        "  ".join(
            f"{cell:{align}{width}}"
            for cell, align, width in list(zip(row, "<<>>><<", widths, strict=True))[file.is_long :]
        )
        for row in rows
    ]
