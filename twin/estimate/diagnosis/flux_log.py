"""Each flux meter's whole past against the nominal panel, in spans that grow longer with their age."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from viptwin.models.constants import Array

WEEK = 7
# The length of the spans, and the age in days up to which they are kept so short
_SPANS = (1, 2 * WEEK), (WEEK, 9 * WEEK), (4 * WEEK, 470), (16 * WEEK, 1200), (64 * WEEK, 0)


class Sums(NamedTuple):
    """Over days. A day weighs as the square of the nominal flux over the variance of the measured one."""

    days: Any
    weight: Any
    ratio: Any  # measured over nominal. This and the next four are weighted.
    per_offset: Any  # what 1 W/m² adds to that ratio
    day: Any
    warmth: Any  # K above 296 K
    lasting: Any  # the lasting error of the temperature difference, as a share of it
    theirs: Any  # the square of the neighbours' temperature difference. The next two are products with that difference.
    own: Any
    inner: Any  # the inner face's temperature less theirs
    jump: Any  # -1 for the day of a jump, and 1 for the span that follows that day


def edges_on(day: int, start: int) -> Array:
    """Those of the spans from `start` to the end of the day's week. A later week's are among these, or after them."""
    end = day - day % WEEK
    until, parts = end + WEEK + 1, []
    for (length, age), (longer, _) in zip(_SPANS, (*_SPANS[1:], _SPANS[-1]), strict=True):
        since = (end - age if age else min(start, until)) // longer * longer
        parts.append(np.arange(since, until, length))
        until = since
    edges = np.concatenate(parts[::-1])
    return edges[max(np.searchsorted(edges, start, side="right") - 1, 0) :]


@dataclass
class FluxLog:
    edges: Array
    sums: Array  # (`Sums`, spans, panels)

    @classmethod
    def new(cls, count: int) -> "FluxLog":
        return cls(np.zeros(0, dtype=np.int64), np.zeros((len(Sums._fields), 0, count), dtype=np.float32))

    def reach(self, day: int) -> None:
        """Make room for a day, by joining older spans."""
        if len(self.edges) and day < self.edges[-1]:
            return
        edges = edges_on(day, self.edges[0] if len(self.edges) else day)
        sums = np.zeros((len(Sums._fields), len(edges) - 1, self.sums.shape[2]), dtype=np.float32)
        new = edges.searchsorted(self.edges[:-1], side="right") - 1
        first = new.searchsorted(new)  # of those that each is joined with
        # A span that mixed the days before a jump with those after it would fit nothing.
        for old, panel in np.argwhere(self.sums[-1] * (np.diff(edges)[new, None] > 1)).tolist():
            self.sums[:, slice(first[old], old) if self.sums[-1, old, panel] > 0 else old, panel] = 0.0
        for old in np.flatnonzero(first != np.arange(len(new))).tolist():
            self.sums[:, first[old]] += self.sums[:, old]
        sums[:, new] = self.sums[:, first]
        self.edges, self.sums = edges, sums

    def forget(self, panel: int, first_day: int, last_day: int) -> None:
        self.sums[:, (self.edges[1:] > first_day) & (self.edges[:-1] <= last_day), panel] = 0.0
