"""What a batch's panels show together: more failures than the rest of the site, or a pace worth a closer look."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from viptwin.models.constants import Array

_WORTH_A_FIT = 1.6  # times the nominal rate, one deviation below the estimate
_BATCH_DEVIATION = 1.0  # in the same unit. Wider than the fit's, so that this look errs on the side of asking it.
_PANEL_DEVIATION = 0.6  # of a bad batch's panels about its rate, in the same unit
_MORE_PRECISION, _MOVED, _FIT_LASTS_DAYS = 1.5, 1.15, 365
_FAR_MORE_PRECISION, _RESPITE_DAYS = 4.0, 28  # for a batch that the last fit found far from too fast


class RoughPace(NamedTuple):
    """From the daily filters. Each is (air and water, batches)."""

    times: Array  # the nominal rate
    precision: Array  # of all the readings together, were the panels alike
    is_high: Array


def rough_pace(batch: Array, mean: Array, variance: Array, prior_variance: Array, counts: Array) -> RoughPace:
    """Each filter's prior, which is 1, is taken out before the panels that `counts` are pooled under one prior."""
    precision = np.maximum(1 / variance - 1 / prior_variance, 0.0) * counts
    damping = 1 / (1 + precision * _PANEL_DEVIATION**2)
    pull = (mean - 1) / variance * (precision > 0)
    weight, pulled, total = (
        np.array([np.bincount(batch, row) for row in rows]) + 1e-12
        for rows in (precision * damping, pull * damping, precision)
    )
    weight += _BATCH_DEVIATION**-2
    times = 1 + pulled / weight
    return RoughPace(times, total, times - weight**-0.5 > _WORTH_A_FIT)


@dataclass(frozen=True)
class BatchCheck:
    """The last time that the fleet fit judged a batch."""

    day: int
    rough_times: tuple[float, float]
    precision: tuple[float, float]
    is_too_fast: bool
    is_near: bool  # its median was too fast

    def is_outdated(self, day: int, times: Array, precision: Array, is_high: Array) -> bool:
        """A fit is costly, so it is asked again only when its answer may have changed."""
        if self.is_too_fast:
            return bool(
                (times * _MOVED < self.rough_times).any() or (precision * _MORE_PRECISION < self.precision).any()
            )
        if not self.is_near and day - self.day < _RESPITE_DAYS:
            return bool((is_high & (precision > _FAR_MORE_PRECISION * np.array(self.precision))).any())
        has_news = (times > _MOVED * np.array(self.rough_times)) | (
            precision > _MORE_PRECISION * np.array(self.precision)
        )
        return bool((is_high & (has_news | (day - self.day >= _FIT_LASTS_DAYS))).any())


def chance_of_so_many(failures: int, others: int, expected: float, others_expected: float, times: float) -> float:
    """That a batch has at least this many of all the failures, were its panels `times` as likely to fail as the rest.

    Given the total, its count is binomial (Przyborowski and Wilenski, Biometrika 31, 1940).
    """
    from scipy.special import bdtrc  # slow to import

    share = times * expected / (times * expected + others_expected)
    return float(bdtrc(failures - 1, failures + others, share))
