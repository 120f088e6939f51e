"""Daily rollups: one row for each sensor and UTC day, in the sensor's raw unit.

A row is a pure function of that day's raw readings, so it is the same to the bit however they were batched.
"""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from viptwin.common.times import HOUR_MS
from viptwin.ingest.conflicts import standing
from viptwin.ingest.readings import DAY_MS, Readings, Series, in_order, joined, part
from viptwin.ingest.spikes import find_spikes, may_hold_spikes

ROLLUP_SCHEMA = pl.Schema(
    {
        "sensor": pl.String(),
        "day": pl.Date(),
        "count": pl.Int64(),  # readings kept
        "spikes": pl.Int64(),  # readings left out
        "hours": pl.Int64(),  # clock hours that hold a kept reading
        "mean": pl.Float64(),  # of the hourly means, so that a burst of readings weighs no more than its hour
        "std": pl.Float64(),  # of the hourly means
        "min": pl.Float64(),
        "max": pl.Float64(),
        "first": pl.Float64(),
        "last": pl.Float64(),
        "first_time_ms": pl.Int64(),
        "last_time_ms": pl.Int64(),
        "conflicts": pl.Int64(),  # values left out, as another for the same time contradicts them
        "conflict_min": pl.Float64(),
        "conflict_max": pl.Float64(),
    }
)

_GROUP_READINGS = 400_000  # enough to hide NumPy's cost for each call, few enough to stay in the cache
_Columns = dict[str, NDArray[Any]]  # of counts, times or values
_Pieces = Sequence[Series]  # one sensor's readings, in any order


def rollup(readings: Readings) -> pl.DataFrame:
    """One row for each sensor and UTC day that has a reading, sorted by sensor and day.

    A day with nothing but conflicts has their times, a count of 0, and no values.
    """
    return rollup_pieces({sensor: (series,) for sensor, series in readings.items()})


def rollup_pieces(readings: Mapping[str, _Pieces]) -> pl.DataFrame:
    """The same for readings that came in batches, without the copy that merging them would take."""
    sizes = {sensor: sum(len(piece.value) for piece in pieces) for sensor, pieces in readings.items()}
    recent: dict[object, _Days] = {}

    def frame(names: list[str]) -> pl.DataFrame:
        group = {name: readings[name] for name in names}
        days = _days_of(list(group.values()), recent)
        return _frame(group, days) if days.is_settled else _with_repeats(group)

    with ThreadPoolExecutor(min(pl.thread_pool_size(), 4)) as pool:
        return pl.concat([pl.DataFrame(schema=ROLLUP_SCHEMA), *pool.map(frame, _groups(sizes))], rechunk=False)


def _frame(group: Mapping[str, _Pieces], days: "_Days") -> pl.DataFrame:
    columns, rows = _roll_up(list(group.values()), days), len(days.starts)
    sensor = pl.Series(list(group)).gather(np.repeat(np.arange(len(group), dtype=np.uint32), days.of_sensors))
    day = pl.Series((columns["first_time_ms"] // DAY_MS).astype(np.int32)).cast(pl.Date)
    none = pl.Series(dtype=pl.Float64).clear(rows)
    whole: dict[str, object] = {**columns, "sensor": sensor, "day": day, "conflicts": np.zeros(rows, np.int64)}
    return pl.DataFrame({name: whole.get(name, none) for name in ROLLUP_SCHEMA})


def _with_repeats(group: Mapping[str, _Pieces]) -> pl.DataFrame:
    """For readings that are out of order, or give a time more than once."""
    settled, disputed = {}, []
    for sensor, pieces in group.items():
        series = in_order(joined(pieces))
        counts, conflicts = standing(*series)
        if counts.any():
            settled[sensor] = [part(series, counts)]
        if conflicts.any():
            disputed.append(pl.DataFrame(part(series, conflicts)._asdict()).with_columns(sensor=pl.lit(sensor)))
    kept = _frame(settled, _days_of(list(settled.values()), {})) if settled else pl.DataFrame(schema=ROLLUP_SCHEMA)
    if not disputed:
        return kept
    by_day = pl.concat(disputed).group_by("sensor", day=(pl.col("time_ms") // DAY_MS).cast(pl.Int32).cast(pl.Date))
    left_out = by_day.agg(
        conflicts=pl.len(),
        conflict_min=pl.min("value"),
        conflict_max=pl.max("value"),
        since=pl.min("time_ms"),
        until=pl.max("time_ms"),
    )
    both = kept.drop("^conflict.*$").join(left_out, on=["sensor", "day"], how="full", coalesce=True)
    both = both.with_columns(
        pl.col("count", "spikes", "hours", "conflicts").fill_null(0),
        first_time_ms=pl.coalesce("first_time_ms", "since"),
        last_time_ms=pl.coalesce("last_time_ms", "until"),
    )
    return both.select(pl.col(name).cast(kind) for name, kind in ROLLUP_SCHEMA.items()).sort("sensor", "day")


def _groups(sizes: Mapping[str, int]) -> Iterator[list[str]]:
    group, total = [], 0
    for sensor in sorted(sensor for sensor, size in sizes.items() if size):
        group.append(sensor)
        if (total := total + sizes[sensor]) >= _GROUP_READINGS:
            yield group
            group, total = [], 0
    if group:
        yield group


class _Days:
    """Sensors lie end to end in one array of times. Each day and each hour is a stretch of it."""

    def __init__(self, time_ms: NDArray[np.int64], sensor_starts: NDArray[np.int64]) -> None:
        self.time_ms = time_ms
        self.is_settled = _starts(time_ms[1:] <= time_ms[:-1], sensor_starts).sum() == len(sensor_starts)
        day, hour = time_ms // DAY_MS, time_ms // HOUR_MS
        self.starts = np.flatnonzero(_starts(day[1:] != day[:-1], sensor_starts))
        self.count = np.diff(self.starts, append=len(time_ms))
        self.of_sensors = np.diff(np.searchsorted(self.starts, sensor_starts), append=len(self.starts))
        starts_hour = _starts(hour[1:] != hour[:-1], sensor_starts)
        self.hour_starts = None if starts_hour.all() else np.flatnonzero(starts_hour)

    def summarise(self, value: NDArray[np.float64]) -> _Columns:
        starts, ends = self.starts, self.starts + self.count - 1
        # Sums are taken about the day's first value. They keep their digits, and a flat day has a std of exactly 0.
        first = value[starts]
        hourly, first_hours = np.repeat(first, self.count), starts
        np.subtract(value, hourly, out=hourly)
        if self.hour_starts is not None:
            hourly = np.add.reduceat(hourly, self.hour_starts) / np.diff(self.hour_starts, append=len(value))
            first_hours = np.searchsorted(self.hour_starts, starts)
        hours = np.diff(first_hours, append=len(hourly))
        mean = np.add.reduceat(hourly, first_hours) / hours
        variance = np.add.reduceat(np.square(hourly, out=hourly), first_hours) / hours - mean**2
        return {
            "count": self.count.copy(),
            "hours": hours,
            "mean": first + mean,
            "std": np.sqrt(np.maximum(variance, 0)),
            "min": np.minimum.reduceat(value, starts),
            "max": np.maximum.reduceat(value, starts),
            "first": first,
            "last": value[ends],
            "first_time_ms": self.time_ms[starts],
            "last_time_ms": self.time_ms[ends],
        }


def _days_of(group: list[_Pieces], recent: dict[object, _Days]) -> _Days:
    # The columns of a wide file share their times, so the days of one group mostly serve the next ones too.
    key = tuple(tuple(id(piece.time_ms) for piece in pieces) for pieces in group)
    if (days := recent.get(key)) is None:
        time_ms = np.concatenate([piece.time_ms for pieces in group for piece in pieces], dtype=np.int64)
        days = _Days(time_ms, _offsets(np.array([sum(len(piece.value) for piece in pieces) for pieces in group])))
        recent.clear()
        recent[key] = days
    return days


@np.errstate(over="ignore", invalid="ignore")
def _roll_up(group: list[_Pieces], days: _Days) -> _Columns:
    value = np.concatenate([piece.value for pieces in group for piece in pieces], dtype=np.float64)
    columns = days.summarise(value)
    columns["spikes"] = np.zeros(len(days.starts), np.int64)

    starts, count = days.starts, days.count
    suspects = may_hold_spikes(value, starts, count, columns["min"], columns["max"], columns["mean"], columns["std"])
    if len(spikes := find_spikes(value, starts[suspects], count[suspects])):
        spiked, left_out = np.unique(np.searchsorted(starts, spikes, "right") - 1, return_counts=True)
        rows = np.repeat(starts[spiked] - _offsets(count[spiked]), count[spiked]) + np.arange(count[spiked].sum())
        rows = np.delete(rows, np.searchsorted(rows, spikes))
        cleaned = _Days(days.time_ms[rows], _offsets(count[spiked] - left_out))
        for name, column in cleaned.summarise(value[rows]).items():
            columns[name][spiked] = column
        columns["spikes"][spiked] = left_out
    return columns


def _offsets(counts: NDArray[np.int64]) -> NDArray[np.int64]:
    return np.cumsum(counts) - counts


def _starts(differs_from_previous: NDArray[np.bool_], also: NDArray[np.int64]) -> NDArray[np.bool_]:
    is_start = np.concatenate(([True], differs_from_previous))
    is_start[also] = True
    return is_start
