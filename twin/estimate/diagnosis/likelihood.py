"""One likelihood for every hypothesis.

Given its onset, a signature is linear in its size, so the size integrates out in closed form (Willsky and Jones, IEEE
Trans. Automatic Control 21, 1976). That holds also for damage to the panel together with a fault of the instrument.
"""

from typing import NamedTuple

import numpy as np

from viptwin.estimate.diagnosis.damage import LEAK, Damage
from viptwin.estimate.diagnosis.series import PARTS, Faults, Series
from viptwin.models.constants import Array

_OWN_SIZES = 2.0  # deviations
_ROOM_DEVIATION = 0.2  # of a residual, below `Series.room`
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
    return Sized((pull * size - np.log(precision) - (mean * mean * own - np.log(own))) / 2, size, precision)


def whitening(covariance: Array) -> Array:
    """To multiply rows with, from the right."""
    return np.linalg.inv(np.linalg.cholesky(covariance)).T


def log_sum(log_weight: Array) -> float:
    top = log_weight.max()
    return float(top + np.log(np.exp(log_weight - top).sum()))


def _past_its_size(deviations: Array) -> Array:
    """Each damage stands only for sizes near its own. A normal tail would let a leak pass for a getter's end."""
    return np.square(np.maximum(np.abs(deviations) - _OWN_SIZES, 0) * 4)


def _below_new(shortfall: Array | float) -> Array:
    """However uncertain its ageing, no panel conducts less than a new one. A normal covariance would let it."""
    return np.square(np.maximum(shortfall, 0) / _ROOM_DEVIATION)


def largest(values: Array, count: int) -> Array:
    return np.argpartition(values, -count)[-count:] if len(values) > count else np.arange(len(values))


class Pairs(NamedTuple):
    """By (damage, fault), without the damage's prior."""

    faults: Faults
    log_weight: Array
    size: Array
    beside: Array  # by fault: the place of another fault that goes with it, or -1


class _Whitened(NamedTuple):
    """By damage: the residuals that it leaves, the direction in which its own size may move them, and its fit."""

    left: Array
    doubt: Array
    has_failed: Array
    credit: Array
    log_likelihood: Array
    size: Array
    precision: Array

    @classmethod
    def of(cls, left: Array, doubt: Array, has_failed: Array, credit: Array) -> "_Whitened":
        precision = 1 + np.vecdot(doubt, doubt)
        size = np.vecdot(left, doubt) / precision
        misfit = np.vecdot(left, left) - np.square(size) * precision + np.log(precision)
        return cls(left, doubt, has_failed, credit, misfit / -2, size, precision)

    def take(self, rows: Array | slice) -> "_Whitened":
        return _Whitened(*[column[rows] for column in self])

    def with_each(self, faults: Faults, room: float = np.inf) -> tuple[Array, Array]:
        """By (damage, fault): the log-likelihood with the fault's prior, and the fault's size."""
        signature, size, precision = faults.signature, self.size[:, None], self.precision[:, None]
        shared = self.doubt @ signature.T
        per_size = shared / precision
        information = np.maximum(np.vecdot(signature, signature) - shared * per_size, 0)
        found = sized(self.left @ signature.T - size * shared, information, faults.mean, faults.deviation)
        log_weight = found.log_ratio - _past_its_size(size - per_size * found.mean)
        log_weight += (self.log_likelihood + self.credit)[:, None] + faults.log_prior
        log_weight -= _below_new(found.mean * faults.at_lowest - room)
        if (is_worsening := faults.part == PARTS["panel"]).any():
            log_weight[~self.has_failed[:, None] & is_worsening] = -np.inf
        return log_weight, found.mean


class _Beside:
    """A fault that a sound panel needs, integrated out, and the likeliest second ones."""

    def __init__(self, first: int, faults: Faults, sound: _Whitened) -> None:
        signature, self.first = faults.signature[first], first
        self._expected, self._loading = signature * faults.mean[first], signature * faults.deviation[first]
        self._shrink = 1 / np.sqrt(1 + self._loading @ self._loading)
        log_prior = faults.log_prior + faults.log_prior[first] + np.log(self._shrink)
        if faults.part[first] != PARTS["sensor"]:  # or what its witnesses have shown would count twice
            log_prior[(faults.part == faults.part[first]) & (faults.end == faults.end[first])] = -1e3
        faults = faults._replace(log_prior=log_prior, signature=self._across(faults.signature))
        self.second = largest(self._without(sound).with_each(faults)[0][0], _SEARCHED // 2)
        self._faults = faults.take(self.second)

    def _across(self, rows: Array) -> Array:
        return rows - (rows @ self._loading)[:, None] * (self._loading * (self._shrink**2 / (1 + self._shrink)))

    def _without(self, whitened: _Whitened) -> _Whitened:
        left, doubt, has_failed, credit = whitened[:4]
        return _Whitened.of(self._across(left - self._expected), self._across(doubt), has_failed, credit)

    def weigh(self, whitened: _Whitened) -> tuple[Array, Array]:
        return self._without(whitened).with_each(self._faults)


class Values:
    """The likelihood of a series of values.

    By damage, `alone` is for an instrument that reads rightly, and `at_best` allows one fault that a sound panel needs.
    """

    def __init__(self, series: Series, damage: Damage) -> None:
        white, signal = whitening(series.covariance), series.signal(damage.air(series.day))
        expected, doubt = (rows @ white.astype(np.float32) for rows in signal)
        faults = self._faults = series.faults._replace(signature=series.faults.signature @ white)
        left, none = series.residual @ white - expected, np.zeros(len(doubt))
        whitened = _Whitened.of(left, doubt.astype(float), damage.condition >= LEAK, none)
        if series.credit:
            size = whitened.size.astype(np.float32)[:, None]
            whitened = whitened._replace(credit=series.credit(signal[0] + size * signal[1]))
        self._whitened, self._room, sound = whitened, series.room, whitened.take(slice(1))
        misfit = _past_its_size(whitened.size) + _below_new(-series.room)
        self.alone = self.at_best = whitened.log_likelihood + whitened.credit - misfit
        self._beside, self._searched = None, sound.with_each(faults, series.room)[0][0]
        if self._searched.max() > self.alone[0] + _NEEDED:
            self._beside = _Beside(int(self._searched.argmax()), faults, sound)
            likeliest = faults.take(np.append(self._beside.first, self._beside.second))
            self.at_best = np.maximum(self.alone, whitened.with_each(likeliest, series.room)[0].max(axis=1))

    def pairs(self, damage: Array, likeliest: Array) -> Pairs:
        """For these damages. Faults are searched beside a sound panel, and beside the `likeliest` damages."""
        faults, whitened = self._faults, self._whitened.take(damage)
        searched = self._whitened.take(likeliest).with_each(faults, self._room)[0] if len(likeliest) else ()
        kept = np.unique(np.concatenate([largest(row, _SEARCHED) for row in (self._searched, *searched)]))
        likely = faults.take(kept)
        pairs = Pairs(likely, *whitened.with_each(likely, self._room), np.full(len(kept), -1))
        if (beside := self._beside) is None:
            return pairs
        second = *beside.weigh(whitened), np.full(len(beside.second), np.searchsorted(kept, beside.first))
        both = (np.concatenate(parts, axis=-1) for parts in zip(pairs[1:], second, strict=True))
        return Pairs(faults.take(np.append(kept, beside.second)), *both)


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
