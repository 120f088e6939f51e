"""Raw readings in memory: for each sensor, its times and uncalibrated values."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from viptwin.ingest.conflicts import standing

DAY_MS = 86_400_000

Integers: TypeAlias = NDArray[np.int64]
Values: TypeAlias = NDArray[np.float64]


class Series(NamedTuple):
    """One sensor's readings. Times are UTC milliseconds since 1970; values are finite."""

    time_ms: Integers
    value: Values


Readings = Mapping[str, Series]


def part(series: Series, chosen: NDArray[np.bool_] | Integers | slice) -> Series:
    return Series(series.time_ms[chosen], series.value[chosen])


def joined(pieces: Sequence[Series]) -> Series:
    return pieces[0] if len(pieces) == 1 else Series(*map(np.concatenate, zip(*pieces, strict=True)))


def in_order(series: Series) -> Series:
    """By time, and then by value."""
    time_ms, value = series
    if (time_ms[1:] > time_ms[:-1]).all():
        return series
    order = np.lexsort((value, time_ms))
    return Series(time_ms[order], value[order])


def settle(series: Series) -> Series:
    """Sort by time, with one value for each time and none where values conflict. Their order does not matter."""
    if (series.time_ms[1:] > series.time_ms[:-1]).all():
        return series
    series = in_order(series)
    return part(series, standing(*series).counts)


def gathered(batches: Iterable[Readings]) -> Iterator[tuple[str, Series]]:
    """Each sensor with all its values, from batches in any order."""
    parts: defaultdict[str, list[Series]] = defaultdict(list)
    for batch in batches:
        for sensor, series in batch.items():
            parts[sensor].append(series)
    return ((sensor, joined(parts.pop(sensor))) for sensor in sorted(parts))


def merge(batches: Iterable[Readings]) -> dict[str, Series]:
    """One settled series for each sensor that has a reading which counts."""
    return {sensor: own for sensor, series in gathered(batches) if len((own := settle(series)).value)}


def changed_days(readings: Readings) -> dict[str, set[int]]:
    """For each sensor, the UTC days that its readings fall on, counted from 1970."""
    return {sensor: set((series.time_ms // DAY_MS).tolist()) for sensor, series in readings.items()}
