"""The shapes that readings take on their way into and out of any store."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from viptwin.ingest.readings import DAY_MS, Readings, Series, in_order, joined, settle
from viptwin.ingest.stores.base import END_OF_TIME_MS, Rejection

BATCH_READINGS = 125_000


class Rows(NamedTuple):
    """Readings as three columns. `sensor` holds positions in a list of ids."""

    sensor: NDArray[np.int64]
    time_ms: NDArray[np.int64]
    value: NDArray[np.float64]


def to_rows(readings: Readings) -> tuple[list[str], Rows, list[Rejection]]:
    """The sensor ids, the readings that a store can hold, and those that none can."""
    sensors = list(readings)
    sensor = np.repeat(np.arange(len(sensors)), [len(series.value) for series in readings.values()])
    time_ms = np.concatenate([np.empty(0, np.int64), *(series.time_ms for series in readings.values())])
    # Adding zero turns −0 into 0, so that the two are one value.
    value = np.concatenate([np.empty(0), *(series.value for series in readings.values())]) + 0.0
    named = np.array([name != "" for name in sensors], dtype=bool)
    storable = (time_ms >= 0) & (time_ms < END_OF_TIME_MS) & np.isfinite(value) & named[sensor]
    if storable.all():
        return sensors, Rows(sensor, time_ms, value), []
    reason = "a reading needs a sensor id, a finite value and a time from 1970 to 2261."
    rejections = [
        Rejection(sensors[sensor[row]], int(time_ms[row]), float(value[row]), reason)
        for row in np.flatnonzero(~storable)
    ]
    return sensors, Rows(sensor[storable], time_ms[storable], value[storable]), rejections


def to_series(flat: Iterable[float]) -> Series:
    """From time, value, time, value and so on. A float holds milliseconds exactly."""
    numbers = np.fromiter(flat, np.float64)
    return Series(numbers[::2].astype(np.int64), numbers[1::2].copy())


def period(start_ms: int | None, end_ms: int | None) -> tuple[int, int]:
    """Both bounds, within the times that a store can hold."""
    start = min(max(start_ms or 0, 0), END_OF_TIME_MS)
    return int(start), int(END_OF_TIME_MS if end_ms is None else min(max(end_ms, 0), END_OF_TIME_MS))


def to_batches(pieces: Iterable[tuple[str, Series]], losers: bool) -> Iterator[Readings]:
    """Join pieces that come sensor by sensor, in time order, into the batches that `Store.read` promises."""
    tidy = in_order if losers else settle
    batch: dict[str, Series] = {}
    size = 0
    for sensor, group in groupby(pieces, itemgetter(0)):
        parts: list[Series] = []
        for _, piece in group:
            parts.append(piece)
            size += len(piece.value)
            if size < BATCH_READINGS:
                continue
            time_ms, value = joined(parts)
            last_day = int(np.searchsorted(time_ms, time_ms[-1] // DAY_MS * DAY_MS))
            if last_day:
                batch[sensor] = tidy(Series(time_ms[:last_day], value[:last_day]))
            if batch:
                yield batch
            parts = [Series(time_ms[last_day:], value[last_day:])]
            batch, size = {}, len(value) - last_day
        batch[sensor] = tidy(joined(parts))
    if batch:
        yield batch
