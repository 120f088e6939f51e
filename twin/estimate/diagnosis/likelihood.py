"""One likelihood for every hypothesis.

Given its onset, a signature is linear in its size, so the size integrates out in closed form (Willsky and Jones, IEEE
Trans. Automatic Control 21, 1976). That holds also for damage to the panel together with a fault of the instrument.
"""

from typing import NamedTuple

import numpy as np

from viptwin.estimate.diagnosis.damage import LEAK, Damage
from viptwin.estimate.diagnosis.series import Faults, Series
from viptwin.models.constants import Array

_OWN_SIZES = 2.0  # deviations
_NEEDED = 5.0  # the logarithm of the odds, from which a fault is as good as certain
_SEARCHED = 24  # of the faults, the likeliest are paired with each damage


class Sized(NamedTuple):
    """Hypotheses, once residuals have been weighed."""

    log_ratio: Array  # of the likelihood to that without them
    mean: Array  # of the size
    precision: Array


def sized(score: Array, information: Array, mean: Array | float, deviation: Array | float) -> Sized:
    """`score` is the whitened signature times the residuals, and `information` its square."""
    own = 1 / np.square(deviation)
    precision, pull = information + own, score + mean * own
    size = pull / precision
    return Sized((pull * size - mean * mean * own - np.log(precision / own)) / 2, size, precision)


def whitening(covariance: Array) -> Array:
    """To multiply rows with, from the right."""
    return np.linalg.inv(np.linalg.cholesky(covariance)).T


def log_sum(log_weight: Array) -> float:
    top = log_weight.max()
    return float(top + np.log(np.exp(log_weight - top).sum()))


def _past_its_size(deviations: Array) -> Array:
    """Each damage stands only for sizes near its own. A normal tail would let a leak pass for a getter's end."""
    return np.square(np.maximum(np.abs(deviations) - _OWN_SIZES, 0) * 4)


def largest(values: Array, count: int) -> Array:
    return np.argpartition(values, -count)[-count:] if len(values) > count else np.arange(len(values))


class Pairs(NamedTuple):
    """By (damage, fault), without the damage's prior."""

    faults: Faults
    log_weight: Array
    size: Array
    beside: Array  # by fault: the place of another fault that goes with it, or -1


class _Whitened(NamedTuple):
    """By damage: the residuals that it leaves, and the direction in which its own size may move them."""

    left: Array
    doubt: Array
    has_failed: Array
    credit: Array

    def fitted(self) -> tuple[Array, Array, Array]:
        """The log-likelihood, and that size with its precision."""
        precision = 1 + np.einsum("ij,ij->i", self.doubt, self.doubt, dtype=float)
        size = np.einsum("ij,ij->i", self.left, self.doubt) / precision
        misfit = np.einsum("ij,ij->i", self.left, self.left) - np.square(size) * precision
        return self.credit - (misfit + np.log(precision)) / 2, size, precision

    def take(self, rows: Array) -> "_Whitened":
        return _Whitened(*(column[rows] for column in self))

    def with_each(self, faults: Faults, signature: Array) -> tuple[Array, Array]:
        """By (damage, fault): the log-likelihood with the fault's prior, and the fault's size."""
        alone, size, precision = (row[:, None] for row in self.fitted())
        shared = self.doubt @ signature.T
        information = np.maximum(np.einsum("ij,ij->i", signature, signature) - np.square(shared) / precision, 0)
        found = sized(self.left @ signature.T - size * shared, information, faults.mean, faults.deviation)
        log_weight = alone + faults.log_prior + found.log_ratio - _past_its_size(size - shared * found.mean / precision)
        return np.where(self.has_failed[:, None] | (faults.is_worsening == 0), log_weight, -np.inf), found.mean


class Values:
    """The likelihood of a series of values.

    By damage, `alone` is for an instrument that reads rightly, and `at_best` allows one fault that a sound panel needs.
    """

    def __init__(self, series: Series, damage: Damage) -> None:
        white, signal = whitening(series.covariance), series.signal(damage.air(series.day))
        expected, doubt = (rows @ white.astype(np.float32) for rows in signal)
        self._faults, self._signature = series.faults, series.faults.signature @ white
        whitened = _Whitened(series.residual @ white - expected, doubt, damage.condition >= LEAK, np.zeros(len(doubt)))
        log_likelihood, size, _ = whitened.fitted()
        if series.credit:
            whitened = whitened._replace(credit=series.credit(signal[0] + size[:, None] * signal[1]))
        self._whitened, self.alone = whitened, log_likelihood + whitened.credit - _past_its_size(size)
        sound = whitened.take(np.array([0]))
        searched = sound.with_each(self._faults, self._signature)[0][0]
        self._needed, self.at_best = None, self.alone
        if searched.max() > self.alone[0] + _NEEDED:
            self._needed = int(searched.argmax())
            rows = np.append(self._needed, self._beside(self._needed, sound)[0])
            beside = whitened.with_each(self._faults.take(rows), self._signature[rows])[0]
            self.at_best = np.maximum(self.alone, beside.max(axis=1))

    def pairs(self, damage: Array, likeliest: Array) -> Pairs:
        """For these damages. Faults are searched beside the `likeliest`, of which the first is no damage."""
        faults, whitened, tried = self._faults, self._whitened.take(damage), self._whitened.take(likeliest)
        searched, _ = tried.with_each(faults, self._signature)
        kept = np.unique(np.concatenate([largest(row, _SEARCHED) for row in searched]))
        blocks = [(kept, *whitened.with_each(faults.take(kept), self._signature[kept]), np.full(len(kept), -1))]
        # Where a sound panel needs a fault, there may be a second.
        if (first := self._needed) is not None:
            second, log_weight, size = self._beside(first, whitened)
            blocks.append((second, log_weight, size, np.full(len(second), np.searchsorted(kept, first))))
        rows, log_weight, size, beside = (np.concatenate(part, axis=-1) for part in zip(*blocks, strict=True))
        return Pairs(faults.take(rows), log_weight, size, beside)

    def _beside(self, first: int, whitened: _Whitened) -> tuple[Array, Array, Array]:
        """The likeliest second faults, with their weights and sizes, once the first is integrated out."""
        faults, loading = self._faults, self._signature[first] * self._faults.deviation[first]
        expected, shrink = self._signature[first] * faults.mean[first], 1 / np.sqrt(1 + loading @ loading)

        def across(rows: Array) -> Array:
            return rows - np.outer(rows @ loading, loading * (shrink**2 / (1 + shrink)))

        signature = across(self._signature)
        whitened = whitened._replace(left=across(whitened.left - expected), doubt=across(whitened.doubt))
        second = largest(whitened.take(np.array([0])).with_each(faults, signature)[0][0], _SEARCHED // 2)
        log_weight, size = whitened.with_each(faults.take(second), signature[second])
        return second, log_weight + faults.log_prior[first] + np.log(shrink), size


class Bounds:
    """The same for a series of bounds, whose faults make a bound say nothing."""

    def __init__(self, series: Series, damage: Damage) -> None:
        assert series.side is not None
        expected, doubt = series.signal(damage.air(series.day))
        kept_by = series.side * (expected - series.residual) / np.sqrt(np.diag(series.covariance) + np.square(doubt))
        # The logistic curve that is closest to the normal one, with the normal's tail
        self._each = -np.logaddexp(0, -1.7 * kept_by) - np.square(np.minimum(kept_by + 2, 0)) / 2
        self._faults = series.faults
        self.alone = self.at_best = self._each.sum(axis=1)

    def pairs(self, damage: Array, likeliest: Array) -> Pairs:
        is_void = self._faults.signature != 0
        log_weight = self._faults.log_prior + self._each[damage] @ ~is_void.T
        # It is a fault only if it breaks a bound.
        size = 10.0 * (self._each[damage] @ is_void.T < np.log(0.5))
        return Pairs(self._faults, log_weight, size, np.full(len(is_void), -1))
