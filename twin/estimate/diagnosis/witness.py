"""What other instruments say of a cause that they would show too. It becomes that cause's prior."""

from typing import NamedTuple

import numpy as np

from viptwin.estimate.diagnosis.likelihood import sized, whitening
from viptwin.estimate.diagnosis.series import Faults, jumps_in, with_shape_error
from viptwin.models.constants import DAY, YEAR, Array

_MOST_CREDIT = np.log(1000)  # by which a witness can raise the odds: it may have changed for reasons of its own
_LEAST_DEVIATION, _SEASON_DEVIATION = 0.003, 0.02
_ALIKE = 0.15  # the share of a fault's size within which the witness shows the same
_LEVEL_DEVIATION, _ANY_SIZE = 0.3, 1.0
_MEDIAN_SQUARE = 0.455  # of a standard normal value


class Witness(NamedTuple):
    """A series on the meter's own days, in the same unit. NaN where it has no value."""

    residual: Array
    noise: Array  # the variances, apart from a factor
    per_offset: Array  # the deviation of its own offset, in that unit


class WitnessLikelihood:
    """It shows some `rows` of the `faults` in full, and so sets their sizes and odds.

    Sound panels add the covariance `ageing`. By itself it seldom takes such a course, and often a `step`.
    """

    def __init__(self, witness: Witness, day: Array, ageing: Array, faults: Faults, rows: Array, step: float) -> None:
        seen, self.faults = ~np.isnan(witness.residual), faults
        self._white, self._residual, self._otherwise = np.zeros((len(day), 0)), np.zeros(0), 0.0
        if seen.sum() < 2:
            return
        own, self._white = Witness(*(row[seen] for row in witness)), np.zeros((len(day), seen.sum()))
        self._white[seen] = whitening(_covariance(own, day[seen], ageing[seen][:, seen]))
        self._residual = own.residual @ self._white[seen]
        shown = self._scored(faults.signature[rows] @ self._white)
        rare = sized(*shown, 0.0, _ANY_SIZE).log_ratio.max() - _MOST_CREDIT
        usual = sized(*self._scored(self._white[::-1].cumsum(axis=0)), 0.0, step).log_ratio.max() if step else 0.0
        self._otherwise = max(np.logaddexp(0, rare), usual)

        found = sized(*shown, faults.mean[rows], faults.deviation[rows])
        log_prior, mean, deviation = faults.log_prior.copy(), faults.mean.copy(), faults.deviation.copy()
        log_prior[rows] += found.log_ratio - self._otherwise
        mean[rows], deviation[rows] = found.mean, np.hypot(found.precision**-0.5, _ALIKE * found.mean)
        self.faults = faults._replace(log_prior=log_prior, mean=mean, deviation=deviation)

    def _scored(self, white: Array) -> tuple[Array, Array]:
        return white @ self._residual, np.vecdot(white, white)

    def of_damage(self, signal: Array, share: float, deviation: float) -> Array:
        """The credit of each damage, of whose `signal` it may show this share."""
        shown = self._scored(signal @ self._white.astype(np.float32))
        log_ratio, (_, seen), _ = sized(*shown, np.array([[share], [0.0]]), np.array([[deviation], [_ANY_SIZE]]))
        found, any_share = log_ratio - self._otherwise
        # A course that suits it better than any fault's is to no damage's credit, unless the share is right too.
        return np.clip(found - max(any_share.max() - _MOST_CREDIT, 0), 0, _MOST_CREDIT * (seen > 0))


def _covariance(witness: Witness, day: Array, ageing: Array) -> Array:
    residual, noise, offset = witness
    # Its noise is what its successive values show, in the middle: a fault moves few of them.
    squares = np.sort(np.square(residual[1:] - residual[:-1]) / (noise[1:] + noise[:-1]))
    noise = noise * squares[(len(squares) - 1) // 2] / _MEDIAN_SQUARE + _LEAST_DEVIATION**2
    years = day * (DAY / YEAR)
    rows = np.array(
        [_SEASON_DEVIATION * np.sin(2 * np.pi * years), _SEASON_DEVIATION * np.cos(2 * np.pi * years), offset]
    )
    wander = _SEASON_DEVIATION**2 * np.exp(np.abs(years[:, None] - years) / -10)
    covariance = _LEVEL_DEVIATION**2 + rows.T @ rows + wander + np.diag(noise) + ageing
    jumps = jumps_in(residual, covariance)
    return with_shape_error(covariance, noise, day, residual, jumps, np.full(len(day), np.inf))
