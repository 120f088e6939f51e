"""What other instruments say of a cause that they would show too. It becomes that cause's prior."""

from typing import NamedTuple

import numpy as np

from viptwin.estimate.diagnosis.likelihood import Sized, sized, whitening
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
    """Sound panels add the covariance `ageing`. By itself it seldom takes one of the `courses`, and often a `step`."""

    def __init__(self, witness: Witness, day: Array, ageing: Array, courses: Array, step: float = 0.0) -> None:
        seen = ~np.isnan(witness.residual)
        self._white, self._residual, self._otherwise = np.zeros((len(day), 0)), np.zeros(0), 0.0
        if seen.sum() < 2:
            return
        own = Witness(*(row[seen] for row in witness))
        self._white = np.eye(len(day))[:, seen] @ whitening(_covariance(own, day[seen], ageing[np.ix_(seen, seen)]))
        self._residual = own.residual @ self._white[seen]
        rare = self._sized(courses, 0.0, _ANY_SIZE).log_ratio.max() - _MOST_CREDIT
        usual = self._sized(np.triu(np.ones_like(ageing)), 0.0, step).log_ratio.max() if step else 0.0
        self._otherwise = max(np.logaddexp(0, rare), usual)

    def _sized(self, signature: Array, mean: Array | float, deviation: Array | float) -> Sized:
        white = signature @ self._white
        found = sized(white @ self._residual, np.einsum("ij,ij->i", white, white), mean, deviation)
        return found._replace(log_ratio=found.log_ratio - self._otherwise)

    def of_faults(self, faults: Faults, rows: Array) -> Faults:
        """It shows these `rows` in full, and so sets their sizes and odds."""
        if not len(self._residual):
            return faults
        found = self._sized(faults.signature[rows], faults.mean[rows], faults.deviation[rows])
        log_prior, mean, deviation = faults.log_prior.copy(), faults.mean.copy(), faults.deviation.copy()
        log_prior[rows] += found.log_ratio
        mean[rows], deviation[rows] = found.mean, np.hypot(found.precision**-0.5, _ALIKE * found.mean)
        return faults._replace(log_prior=log_prior, mean=mean, deviation=deviation)

    def of_damage(self, signal: Array, share: float, deviation: float) -> Array:
        """The credit of each damage, of whose `signal` it may show this share."""
        (found, any_share), (_, seen), _ = self._sized(signal, np.c_[[share, 0.0]], np.c_[[deviation, _ANY_SIZE]])
        # A course that suits it better than any fault's is to no damage's credit, unless the share is right too.
        return np.clip(found - max(any_share.max() - _MOST_CREDIT, 0), 0, _MOST_CREDIT * (seen > 0))


def _covariance(witness: Witness, day: Array, ageing: Array) -> Array:
    residual, noise, offset = witness
    # Its noise is what its successive values show, in the middle: a fault moves few of them.
    squares = np.sort(np.square(np.diff(residual)) / (noise[1:] + noise[:-1]))
    noise = noise * squares[(len(squares) - 1) // 2] / _MEDIAN_SQUARE + _LEAST_DEVIATION**2
    apart = np.abs(day[:, None] - day)
    covariance = (
        _SEASON_DEVIATION**2 * (np.cos(apart * (2 * np.pi * DAY / YEAR)) + np.exp(apart * (-DAY / YEAR / 10)))
        + _LEVEL_DEVIATION**2
        + np.outer(offset, offset)
        + np.diag(noise)
        + ageing
    )
    return with_shape_error(covariance, noise, day, residual, jumps_in(residual, covariance), day > -np.inf)
