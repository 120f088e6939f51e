"""How noisy each flux meter is: from day to day, and over the days that wind or sun on a wall may last.

Both come from differences of its ratios (a variogram), which a step or a steady rise hardly moves.
"""

from dataclasses import dataclass

import numpy as np

from viptwin.estimate.diagnosis.flux_log import WEEK, FluxLog, Sums
from viptwin.estimate.inputs.priors import WANDER_DAYS
from viptwin.models.constants import Array

# (a factor on the nominal variance of a day, the variance of the lasting error as a share of the flux)
_AT_FIRST = np.array([[3.0], [0.04**2]])
_LEAST = np.array([[0.1], [0.004**2]])
_FIRST_WEIGHT, _SITE_WEIGHT = (4.0, 1.0), (8.0, 9.0)  # in differences
_KEPT = 1 - WEEK / 730
_LARGEST = 10.0  # of a squared difference, over its expectation
# The variance of the lasting error's difference: the first of two days, and the second of three weeks
_APART = 2 * -np.expm1(-1 / WANDER_DAYS), 1.0


@dataclass
class MeterNoise:
    estimates: Array  # rows as in _AT_FIRST
    totals: Array
    weights: Array

    @classmethod
    def new(cls, count: int) -> "MeterNoise":
        return cls(np.tile(_AT_FIRST, count), np.zeros((2, count)), np.zeros((2, count)))

    @property
    def factor(self) -> Array:
        return self.estimates[0]

    @property
    def wander_variance(self) -> Array:
        return self.estimates[1]

    def learn(self, log: FluxLog, panels: Array, offset: Array) -> None:
        """At a week's end, from these meters. Each meter is drawn towards the site's usual one."""
        days = np.zeros((len(Sums._fields), 3 * WEEK, len(panels)))
        days[:, -min(len(log.edges) - 1, 3 * WEEK) :] = log.sums[:, -3 * WEEK :, panels]
        recent = Sums(*days)
        sums = np.array([recent.weight, recent.ratio - offset[panels] * recent.per_offset])
        for row, (weight, ratio) in enumerate((sums[:, -WEEK - 1 :], sums.reshape(2, 3, WEEK, -1).sum(axis=2))):
            estimates, is_read, weight = self.estimates[:, panels], weight > 0, np.maximum(weight, 1e-9)
            ratio, white, is_whole = ratio / weight, 1 / weight[1:] + 1 / weight[:-1], is_read[1:] & is_read[:-1]
            if row:
                white, is_whole = white[1:] + white[:-1] + 2 / weight[1:-1], is_whole[1:] & is_whole[:-1]
            parts = np.array([white, _APART[row] * np.maximum(ratio[row + 1 :] * ratio[: -row - 1], 0.25)])
            expected = (parts * estimates[:, None]).sum(axis=0)
            square = np.minimum(np.square(np.diff(ratio, row + 1, axis=0)), _LARGEST * expected)
            # A difference counts as far as this part would make it up, on a usual meter.
            counts = is_whole * np.square(parts[row] * _AT_FIRST[row] / (parts * _AT_FIRST[:, None]).sum(axis=0))
            seen = estimates[row] + (square - expected) / parts[row]
            self.totals[row, panels] = _KEPT * self.totals[row, panels] + (counts * seen).sum(axis=0)
            self.weights[row, panels] = _KEPT * self.weights[row, panels] + counts.sum(axis=0)
            totals, weights = self.totals[row], self.weights[row]
            of_site = (_FIRST_WEIGHT[row] * _AT_FIRST[row] + totals.sum()) / (_FIRST_WEIGHT[row] + weights.sum())
            learned = (_SITE_WEIGHT[row] * of_site + totals) / (_SITE_WEIGHT[row] + weights)
            self.estimates[row] = np.maximum(learned, _LEAST[row])
