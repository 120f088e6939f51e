"""Each flux meter's last two years: the recent days one by one, and the older ones in bins."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from viptwin.estimate.days import NEVER
from viptwin.models.constants import Array

BIN_DAYS, BINS = 16, 46
DAILY = 2 * BIN_DAYS
WIDTHS = np.array([BIN_DAYS] * BINS + [1] * DAILY)
# Each entry's first day, counted from the last multiple of BIN_DAYS
FIRST_DAYS = np.cumsum(WIDTHS) - WIDTHS - BIN_DAYS * (BINS + 1)


class Sums(NamedTuple):
    days: Any
    flux: Any  # W/m², less the heat that went into store
    drive: Any  # K: the difference that would pass as much through the panel at 296 K
    noise: Any  # nominal variance


class Days(NamedTuple):
    is_informative: Any  # the difference was large enough to say something of λ
    difference: Any
    neighbour_difference: Any  # the difference that its neighbours imply; NaN without any
    inner_shift: Any  # of the inner thermometer from theirs


class Plate(NamedTuple):
    """One meter's window, or several along a last axis."""

    first_days: Array
    sums: Sums
    days: Days  # of the last DAILY entries


@dataclass
class Window:
    sums: Array
    days: Array
    start: Array  # the first day that may be compared with today

    @classmethod
    def new(cls, count: int) -> "Window":
        sums = np.zeros((len(Sums._fields), len(WIDTHS), count), dtype=np.float32)
        return cls(sums, np.zeros((len(Days._fields), DAILY, count), dtype=np.float32), np.full(count, NEVER))

    def begin_day(self, day: int) -> None:
        if day % BIN_DAYS:
            return
        sums, older, newer = self.sums, slice(BINS, BINS + BIN_DAYS), slice(BINS + BIN_DAYS, None)
        sums[:, : BINS - 1], sums[:, BINS - 1] = sums[:, 1:BINS], sums[:, older].sum(axis=1)
        sums[:, older], sums[:, newer] = sums[:, newer], 0.0
        self.days[:, :BIN_DAYS], self.days[:, BIN_DAYS:] = self.days[:, BIN_DAYS:], 0.0

    def add(self, day: int, sums: Sums, days: Days) -> None:
        """`sums.days` is false for a panel without a reading."""
        place = BIN_DAYS + day % BIN_DAYS
        self.sums[:, BINS + place], self.days[:, place] = np.array(sums) * sums.days, days

    def forget(self, panel: int, day: int, first: int, end: int) -> None:
        days = first_days(day)
        gone = (days >= first) & (days < end)
        self.sums[:, gone, panel], self.days[:, gone[BINS:], panel] = 0.0, 0.0

    def correct(self, panel: int, day: int, since: int, zero: float, scale: float) -> None:
        """From a day on, the meter has read zero + scale × the true flux."""
        sums, later = Sums(*self.sums[:, :, panel]), first_days(day) + WIDTHS / 2 >= since
        sums.flux[later] = (sums.flux[later] - zero * sums.days[later]) / scale
        self.forget(panel, day, since - 1, since + 1)  # the day of the change is half one and half the other

    def of(self, panels: Array | int, day: int, since: int | None = None) -> Plate:
        days = first_days(day)
        counts = np.greater_equal.outer(days, self.start[panels] if since is None else since)
        sums, recent = self.sums[:, :, panels].astype(float), self.days[:, :, panels].astype(float)
        recent[0] *= counts[BINS:]
        return Plate(days, Sums(*(sums * counts)), Days(*recent))


def first_days(today: int) -> Array:
    return FIRST_DAYS + today - today % BIN_DAYS
