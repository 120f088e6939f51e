"""The posterior over a panel's damage and its instruments' faults.

Given the damage, instruments err independently. So each instrument's faults are summed out on their own, and a verdict
can be tried without any one instrument.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from viptwin.estimate.days import FOREVER
from viptwin.estimate.diagnosis.damage import CONDITIONS, LEAK, POOR, SIZE_DEVIATION, SOUND, VENTED, Damage
from viptwin.estimate.diagnosis.hypotheses import Source
from viptwin.estimate.diagnosis.likelihood import Bounds, Pairs, Values, largest, log_sum
from viptwin.estimate.diagnosis.onsets import ONSET_SHARES, Onset
from viptwin.estimate.diagnosis.series import Series
from viptwin.models.constants import DAY, YEAR, Array

_SEARCHED = 80  # of the damages, the likeliest by all instruments and by each alone are paired with faults
_NEGLIGIBLE, _RIVAL, _LESSER = 1e-4, 0.01, 0.5


@dataclass(frozen=True)
class Change:
    """A fault of an instrument, with its likeliest course."""

    name: str
    chance: float
    matters: float  # that it has this fault now, by enough to call for someone
    onset: Onset
    end: int | None
    size: float
    is_from_the_start: bool

    @property
    def first_day(self) -> int:
        """Of the readings that it may affect. Its earliest onset is the last sound one, if there is any."""
        return self.onset.earliest + (not self.is_from_the_start)


@dataclass(frozen=True)
class Finding:
    """On one instrument."""

    source: Source
    last_day: int
    at_fault: float  # that any fault matters
    changed: float  # that it has had any
    accuses: float  # the logarithm of the factor by which it raises the odds of damage
    reads_past_limit: bool
    changes: tuple[Change, ...]  # the one that matters most first


@dataclass(frozen=True)
class Diagnosis:
    """The last five are for the case that the panel has failed, or that it is poor if that is likelier."""

    day: int
    chances: dict[str, float]  # by condition
    wrong: float  # that the panel is damaged, or an instrument at fault
    quiet: float  # that the panel is sound, and no instrument has changed
    damaged_without: float  # the least chance of damage that leaving out one instrument gives
    findings: tuple[Finding, ...]
    onset: Onset
    air: float  # Pa beyond a sound panel's
    air_deviation: float
    rate: float  # Pa a day
    rate_deviation: float

    @property
    def failed(self) -> float:
        return self.chances["leak"] + self.chances["vented"] + self.chances["replaced"]

    @property
    def damaged(self) -> float:
        return self.failed + self.chances["poor"]


class _Summed(NamedTuple):
    """One series, by damage."""

    pairs: Pairs
    log_likelihood: Array
    shares: Array  # of that, by fault
    matters: Array  # by fault
    at_fault: Array


def _normalised(log_weight: Array) -> Array:
    weight = np.exp(log_weight - log_weight.max())
    return weight / weight.sum()


def _summed(alone: Array, pairs: Pairs, today: int) -> _Summed:
    top = np.maximum(alone, pairs.log_weight.max(axis=1))
    weight = np.exp(np.maximum(pairs.log_weight - top[:, None], -200))
    total = np.exp(alone - top) + weight.sum(axis=1)
    faults, shares = pairs.faults, weight / total[:, None]
    matters = (np.abs(pairs.size) > faults.tolerated) & (faults.end > today)
    either = matters | (matters[:, pairs.beside] & (pairs.beside >= 0))
    return _Summed(pairs, top + np.log(total), shares, matters, (shares * either).sum(axis=1))


def diagnose(all_series: Sequence[Series], damage: Damage, today: int, failed: Onset | None = None) -> Diagnosis:
    """Where the panel has been found `failed`, that onset is searched however the readings have gone on since."""
    weighed = [(Values if series.side is None else Bounds)(series, damage) for series in all_series]
    alone = [damage.log_prior + one.alone for one in weighed]
    together = sum((one.alone for one in weighed), damage.log_prior)
    views = [together, *alone] if len(alone) > 1 else [together]
    # A failure that follows a fault fits only beside that fault.
    views.append(sum((one.at_best for one in weighed), damage.log_prior))
    if failed:
        is_near = (damage.latest > failed.earliest) & (damage.earliest <= failed.latest)
        # By condition, or a replacement that fits by itself would crowd out a failure that fits beside a fault.
        views += [np.where(is_near & (damage.condition == one), together, -np.inf) for one in (LEAK, VENTED)]
    kept = np.unique(np.concatenate([[0], *(largest(view, _SEARCHED) for view in views)]))
    likeliest = np.array(sorted({view.argmax() for view in views} - {0}))
    summed = [_summed(one.alone[kept], one.pairs(kept, likeliest), today) for one in weighed]

    # Beside the rest of the damages, no fault is likely.
    each, all_right = [one.alone.copy() for one in weighed], np.ones(len(together))
    for own, one in zip(each, summed, strict=True):
        own[kept] = one.log_likelihood
        all_right[kept] *= 1 - one.at_fault
    log_weight = sum(each, damage.log_prior)
    chance, is_damaged = _normalised(log_weight), damage.condition >= POOR
    lesser = chance * (damage.condition > SOUND) * (damage.condition < LEAK)
    # Where the lesser damage is the failure's only rival, the panel may well have both.
    if lesser.sum() > max(_LESSER * (1 - chance[damage.condition >= LEAK].sum()), _RIVAL) and not damage.beneath.any():
        wider = damage.with_failures_after(lesser)
        if wider.beneath.any():
            return diagnose(all_series, wider, today, failed)
    without = {series.source: log_weight for series in all_series}
    for series, own in zip(all_series, each, strict=True):
        without[series.source] = without[series.source] - own

    def log_odds(log_weight: Array) -> float:
        return log_sum(log_weight[is_damaged]) - log_sum(log_weight[~is_damaged])

    before = log_odds(damage.log_prior)
    findings = tuple(
        _finding(series, one, chance[kept], log_odds(damage.log_prior + own) - before)
        for series, one, own in zip(all_series, summed, each, strict=True)
    )
    chances = np.bincount(damage.condition, chance, len(CONDITIONS))
    is_poor = chances[POOR] > chances[LEAK:].sum()
    is_likelier = damage.condition == POOR if is_poor else damage.condition >= LEAK
    return Diagnosis(
        today,
        dict(zip(CONDITIONS, chances.tolist(), strict=True)),
        float(1 - (chance * all_right)[~is_damaged].sum()),
        float(chance[0] * np.prod([1 - one.shares[0] @ (one.pairs.faults.first > 0) for one in summed])),
        min((float(_normalised(rest)[is_damaged].sum()) for rest in without.values()), default=0.0),
        findings,
        *_if_damaged(damage.take(is_likelier), log_weight[is_likelier], today),
    )


def _onset(earliest: Array, latest: Array, chance: Array) -> Onset:
    order = (earliest + latest).argsort(kind="stable")
    rising = chance[order].cumsum()
    rows = order[rising.searchsorted(ONSET_SHARES * rising[-1])]
    first, last = earliest[rows], latest[rows]
    return Onset(*np.minimum(first + ONSET_SHARES * (last + 1 - first), last).astype(int).tolist())


def _if_damaged(damage: Damage, log_weight: Array, today: int) -> tuple[Onset, float, float, float, float]:
    chance = _normalised(log_weight)
    air, rate = damage.air(np.array([today + 0.5]))[:, 0], damage.rate * (damage.end > today)
    # Rates that fit may span decades, so they are averaged as logarithms. A pascal a year is as good as none.
    logs = np.log(rate + DAY / YEAR)
    rows = np.array([air, logs])
    mean = rows @ chance
    spread = np.sqrt(np.square(rows - mean[:, None]) @ chance + np.square(SIZE_DEVIATION * np.array([mean[0], 1])))
    typical = max(float(np.exp(mean[1])) - DAY / YEAR, 0.0)
    onset = _onset(damage.earliest, np.maximum(damage.latest - 1, damage.earliest), chance)
    return onset, float(mean[0]), float(spread[0]), typical, typical * min(float(spread[1]), 0.6)


def _finding(series: Series, summed: _Summed, chance: Array, accuses: float) -> Finding:
    (faults, _, size, beside), joint = summed.pairs, chance[:, None] * summed.shares
    changed = float(joint.sum())
    for first in set(beside.tolist()) - {-1}:
        joint[:, first] += joint[:, beside == first].sum(axis=1)
    by_fault, matters = joint.sum(axis=0), (joint * summed.matters).sum(axis=0)
    before = np.where(faults.first > 0, series.last_day[faults.first - 1], series.first_day[0])
    names, changes = np.array([fault.name for fault in series.table])[faults.row], []
    for name in dict.fromkeys(names[by_fault > _NEGLIGIBLE].tolist()):
        own = (names == name).nonzero()[0]
        chances = by_fault[own]
        best = own[chances.argmax()]
        changes.append(
            Change(
                name,
                min(float(chances.sum()), 1.0),
                min(float(matters[own].sum()), 1.0),
                _onset(before[own], series.first_day[faults.first[own]], chances),
                int(faults.end[best]) if faults.end[best] < FOREVER else None,
                float(joint[:, best] @ size[:, best] / by_fault[best]),
                bool(faults.first[best] == 0),
            )
        )
    changes.sort(key=lambda change: (-change.matters, -change.chance))
    at_fault = float(chance @ summed.at_fault)
    last_day = int(series.last_day[-1])
    return Finding(series.source, last_day, at_fault, changed, accuses, series.reads_past_limit, tuple(changes))
