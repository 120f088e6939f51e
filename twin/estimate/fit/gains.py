"""A flux meter's gain has heavy tails: a plate near a joint reads high, and one that was never well fixed reads low.

Its prior is normal up to a knee, and exponential beyond (Huber, Ann. Math. Statist. 35, 1964). No tail can be
heavier if a higher reading is never to mean a better panel. So a meter moves its panel's level only so far, and
whatever it reads beyond that counts as its own error.
"""

from typing import NamedTuple

import numpy as np

from viptwin.models.constants import Array

_KNEE, _DISBELIEVED = 0.7, 3.0  # deviations. With this knee, a plate that is good to 5 % is in a wall good to 10 %.
_LARGEST = 10.0  # or readings that say next to nothing of it could ask for any gain


class Gains(NamedTuple):
    """Panels run along the first axis."""

    widening: Array  # (panels, periods): the variance that the tail adds to the gain of a meter that starts then
    gain: Array  # of the latest meter, as a share
    deviation: Array  # of its prior

    @classmethod
    def none(cls, count: int, periods: int) -> "Gains":
        return cls(np.zeros((count, periods)), np.zeros(count), np.ones(count))

    @classmethod
    def learned(cls, estimate: Array, variance: Array, added: Array, widening: Array, is_new: Array) -> "Gains":
        """All are (periods, panels). The gain's `estimate` and `variance` after each period came of a normal prior,
        to which each period `added` variance, the `widening` among it."""
        periods = np.arange(len(is_new))[:, None]
        is_last = np.roll(is_new, -1, axis=0)
        last = np.minimum.accumulate(np.where(is_last, periods, len(is_new))[::-1], axis=0)[::-1]
        total = np.cumsum(added, axis=0)
        estimate, variance, total = (np.take_along_axis(rows, last, 0) for rows in (estimate, variance, total))
        taken = np.where(is_new, total - np.cumsum(added, axis=0) + added, 1.0)
        usual = np.maximum(taken - widening, 1e-12)
        # The mode under the true prior, from what the readings alone say
        precision = np.maximum(1 / np.maximum(variance, 1e-12) - 1 / taken, 1e-6)
        pull, deviation = np.abs(estimate) / np.maximum(variance, 1e-12), np.sqrt(usual)
        size = np.maximum(pull / (precision + 1 / usual), (pull - _KNEE / deviation) / precision)
        size = np.minimum(size, _LARGEST) * is_new
        latest = np.argmax(periods * is_new, axis=0), np.arange(is_new.shape[1])
        return cls(
            (deviation * np.maximum(size / _KNEE - deviation, 0)).T,
            np.copysign(size, estimate)[latest],
            deviation[latest],
        )

    @property
    def doubt(self) -> Array:
        """1 for a meter that reads too high to be believed, -1 for one that reads too low, and otherwise 0."""
        return (np.sign(self.gain) * (np.abs(self.gain) > _DISBELIEVED * self.deviation)).astype(np.int8)

    @property
    def excess(self) -> Array:
        """The share of its flux that the tail has put down to the meter, and that a poor core would explain too."""
        return np.maximum(self.gain - _KNEE * self.deviation, 0.0)

    def change_from(self, other: "Gains") -> float:
        """The largest, in deviations."""
        return float((np.abs(self.gain - other.gain) / self.deviation).max(initial=0.0))
