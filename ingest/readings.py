"""Raw readings in memory: for each sensor, its times and uncalibrated values."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

DAY_MS = 86_400_000

Integers: TypeAlias = NDArray[np.int64]
Values: TypeAlias = NDArray[np.float64]


class Series(NamedTuple):
    """One sensor's readings. Times are UTC milliseconds since 1970; values are finite."""

    time_ms: Integers
    value: Values


Readings = Mapping[str, Series]


def settle(series: Series) -> Series:
    """Sort by time and keep one value for each time.

    Of two values for one time the larger wins. The rule ignores their order, and a -9999 placeholder loses.
    """
    time_ms, value = series
    if (time_ms[1:] > time_ms[:-1]).all():
        return series
    order = np.lexsort((value, time_ms))
    time_ms, value = time_ms[order], value[order]
    is_last = np.append(time_ms[1:] != time_ms[:-1], True)
    return Series(time_ms[is_last], value[is_last])


def merge(batches: Iterable[Readings]) -> dict[str, Series]:
    """Join batches in any order into one settled series for each sensor."""
    parts: defaultdict[str, list[Series]] = defaultdict(list)
    for batch in batches:
        for sensor, series in batch.items():
            parts[sensor].append(series)
    merged = {}
    for sensor in sorted(parts):
        pieces = parts.pop(sensor)
        whole = pieces[0] if len(pieces) == 1 else Series(*map(np.concatenate, zip(*pieces, strict=True)))
        merged[sensor] = settle(whole)
    return merged


def changed_days(readings: Readings) -> dict[str, set[int]]:
    """For each sensor, the UTC days that its readings fall on, counted from 1970."""
    return {sensor: set((series.time_ms // DAY_MS).tolist()) for sensor, series in readings.items()}
