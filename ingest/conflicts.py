"""Several values for one sensor and time. Either they are one reading, or they conflict and none of them counts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from viptwin.ingest.spikes import ERROR_CODES, Mask, Values

PLACEHOLDERS = ERROR_CODES[ERROR_CODES < 0]  # a positive code may be a vented panel's pressure, in some unit
_MOST_DECIMALS = 12
_SINGLE_PRECISION = 2e-7
_CONVERSION = 1e-3  # what rounding in another unit may add


class Standing(NamedTuple):
    """For each value. One that is neither is a repeat, a coarser copy or a placeholder."""

    counts: Mask
    conflicts: Mask


def standing(time_ms: NDArray[np.int64], value: Values) -> Standing:
    """Of readings that are sorted by time, and then by value."""
    is_repeat = np.append(False, time_ms[1:] == time_ms[:-1])[: len(value)]
    counts, conflicts = ~is_repeat, np.zeros(len(value), bool)
    distinct = np.flatnonzero(~is_repeat | (value != np.roll(value, 1)))
    is_rival = is_repeat[distinct]
    if not len(rows := distinct[is_rival | np.roll(is_rival, -1)]):
        return Standing(counts, conflicts)
    is_real = ~np.isin(value[rows], PLACEHOLDERS)
    order = np.lexsort((-_decimals(value[rows]), ~is_real, time_ms[rows]))
    rows, is_real = rows[order], is_real[order]
    is_finest = np.append(True, np.diff(time_ms[rows]) != 0)
    moment = np.cumsum(is_finest) - 1
    differs = is_real & ~are_one_value(value[rows], value[rows[is_finest]][moment])
    is_disputed = np.bincount(moment, differs)[moment] > 0
    counts[rows], conflicts[rows] = is_finest & ~is_disputed, is_real & is_disputed
    return Standing(counts, conflicts)


def are_one_value(ours: Values, theirs: Values) -> Mask:
    """Whether they are equal, or one is the other with fewer digits."""
    own, other = _decimals(ours), _decimals(theirs)
    size = np.maximum(np.abs(ours), np.abs(theirs))
    places = np.minimum(own, other)
    # 20 beside 20.5 may as well be 20.0, from an instrument that counts in halves.
    rounding = np.select([own == other, places == 0], [0, 0.499], 0.5 * 10.0**-places + _CONVERSION * size)
    return np.asarray(np.abs(ours - theirs) <= rounding + 2 * _SINGLE_PRECISION * size)


@np.errstate(over="ignore", invalid="ignore")
def _decimals(value: Values) -> NDArray[np.int64]:
    """How many a value has. A whole number below 10 has one, for no instrument gives a single digit."""
    decimals, rest = np.full(len(value), _MOST_DECIMALS), np.arange(len(value))
    for places in range(_MOST_DECIMALS):
        own = value[rest]
        is_enough = np.abs(np.round(own, places) - own) <= _SINGLE_PRECISION * np.abs(own)
        decimals[rest[is_enough]], rest = places, rest[~is_enough]
    decimals[(decimals == 0) & (np.abs(value) < 10)] = 1
    return decimals
