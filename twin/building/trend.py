"""How fast a measured resistance changes, with no ageing model in between."""

from typing import NamedTuple

import numpy as np

from viptwin.models.constants import Array

_LEAST_FREEDOM = 4
_STEP_EXPLAINS = 0.6  # of the scatter about the line. Errors that wander rarely give a step that much.
_LEAST_MONTHS_FOR_A_STEP = 12
_CORRELATION = 0.2, 0.8  # of one month's error with the next. A short record understates it.


class Months(NamedTuple):
    """Monthly means, in order."""

    years: Array  # the middle of each, on any scale of years
    resistance: Array
    difference: Array  # K
    season: Array  # months with the same number are compared with each other
    meter: Array  # it goes up whenever an instrument is swapped, recalibrated or repaired


def change_a_year(months: Months, drift: float) -> Array | None:
    """The 5th, 50th and 95th percentile as shares. None until the same months of several years can be compared.

    A weighted line through the logarithms, with a level for each season and each meter, and a term in 1/ΔT for the
    instruments' zero. The interval holds the months' scatter and its correlation, and the meter's `drift` a year (one
    standard deviation), which no reading can tell from ageing.
    """
    from scipy.special import stdtrit  # slow to import

    weight = np.abs(months.difference)
    levels = [labels == label for labels in (months.season, months.meter) for label in np.unique(labels)]
    others = np.column_stack([*levels, 1 / months.difference]) * weight[:, None]
    both = np.column_stack([months.years - months.years.mean(), np.log(months.resistance)]) * weight[:, None]
    others = np.hstack([others, _unrecorded_step(np.hstack([others, both[:, :1]]), both[:, 1], weight)])
    fitted, _, rank, _ = np.linalg.lstsq(others, both)
    time, logarithm = (both - others @ fitted).T
    freedom = len(weight) - int(rank) - 1
    if freedom < _LEAST_FREEDOM or time @ time < 0.01 * weight @ weight:
        return None
    slope = time @ logarithm / (time @ time)
    residual = logarithm - slope * time
    seen = residual[1:] @ residual[:-1] / (residual @ residual + 1e-18)
    correlation = np.clip(seen + (2 + 4 * seen) / len(weight), *_CORRELATION)  # the fitted line took some of it away
    independent = (1 - correlation) / (1 + correlation)  # the share of the months that count as such
    variance = residual @ residual / freedom / (time @ time) / independent
    of_scatter = stdtrit(max(freedom * independent, 2), 0.95) * np.sqrt(variance)
    half_width = np.hypot(of_scatter, stdtrit(np.inf, 0.95) * drift)
    return np.expm1(slope + half_width * np.array([-1, 0, 1]))


def _unrecorded_step(columns: Array, values: Array, weight: Array) -> Array:
    """One more level if the meter has jumped, and else no column. Ageing makes no jump."""
    both = np.column_stack([values, np.tri(len(values))[:, 1:] * weight[:, None]])
    fitted, _, rank, _ = np.linalg.lstsq(columns, both)
    left = both - columns @ fitted
    squares = np.square(left).sum(axis=0) + 1e-12
    explained = np.square(left[:, 0] @ left[:, 1:]) / squares[0] / squares[1:]
    has_jumped = len(values) - rank >= _LEAST_MONTHS_FOR_A_STEP and explained.max() > _STEP_EXPLAINS
    return both[:, [1 + explained.argmax()] if has_jumped else []]
