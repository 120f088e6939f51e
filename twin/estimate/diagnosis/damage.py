"""The panel's hypotheses, laid out by onset and size. Each says how much air it holds beyond a sound panel's."""

from typing import Any, NamedTuple, get_args

import numpy as np

from viptwin.estimate.days import FOREVER
from viptwin.estimate.diagnosis import hypotheses as h
from viptwin.estimate.diagnosis.onsets import Onsets
from viptwin.estimate.inputs.fleet import Fleet
from viptwin.estimate.inputs.priors import SATURATED_GAS_DEVIATION
from viptwin.models.constants import ATMOSPHERE, DAY, YEAR, Array

CONDITIONS: tuple[h.Condition, ...] = get_args(h.Condition)
SOUND, FASTER, POOR, LEAK, VENTED, REPLACED = range(len(CONDITIONS))
# Neighbouring sizes lie this factor apart, and each stands for those about it.
_SPACING, SIZE_DEVIATION = 1.7, 0.25
_FASTER = _SPACING ** np.arange(-3.5, 0)  # these two are multiples of the least rate that is a leak
_LEAKS = _SPACING ** np.arange(0.5, 11)
_PUNCTURES, _FASTEST = np.linspace(0.25, 1, 4), 5 * ATMOSPHERE  # Pa a day
_DELIVERED, _RESEALED = 0.03 * _SPACING ** np.arange(9), 0.2 * 2.0 ** np.arange(5)  # multiples of the margin
_BUILDING_DAYS = 120
_PER_DAY = DAY / YEAR


class Damage(NamedTuple):
    """The first is a sound panel."""

    condition: Array
    log_prior: Array
    earliest: Array  # the onset lies from this day...
    latest: Array  # ...until before this one
    rate: Array  # Pa a day into an empty panel
    jump: Array  # Pa
    end: Array  # the day from which another panel is in its place
    beneath: Array  # the (onset, rate, jump) of a lesser damage that it had before

    def take(self, rows: Array) -> "Damage":
        return Damage(*(column[rows] for column in self))

    def air(self, days: Array) -> Array:
        """Pa, by (hypothesis, day)."""
        dose = _dose(days, self._onset, self.rate, self.jump)
        if self.beneath.any():
            dose += _dose(days, *self.beneath.T)
        if self.end.min() < FOREVER:
            dose *= days < self.end[:, None]
        return (1 - np.exp(dose / -ATMOSPHERE)) * ATMOSPHERE  # good to 0.01 Pa, and far faster than expm1

    def with_failures_after(self, chance: Array) -> "Damage":
        """A panel that ages fast, or came poor, can still be punctured. The likeliest such damage stands for all."""
        row = int(np.argmax(chance))
        later = self.take(np.flatnonzero((self.condition >= LEAK) & (self.latest > self.latest[row])))
        log_prior = later.log_prior + self.log_prior[row] + np.log(chance.sum() / chance[row])
        beneath = later.beneath + np.array([self._onset[row], self.rate[row], self.jump[row]])
        return self.joined(later._replace(log_prior=log_prior, beneath=beneath))

    def joined(self, other: "Damage") -> "Damage":
        return Damage(*map(np.concatenate, zip(self, other, strict=True)))

    @property
    def _onset(self) -> Array:
        return 0.7 * self.earliest + 0.3 * self.latest


def _dose(days: Array, onset: Array, rate: Array, jump: Array) -> Array:
    since = (days - days[-1]).astype(np.float32) - (onset - days[-1]).astype(np.float32)[:, None]
    return (rate.astype(np.float32)[:, None] * since + jump.astype(np.float32)[:, None]) * (since > 0)


def size_deviation(air: Array) -> Array:
    """Of what a damage shows in a reading, as a share. In an open panel the rate no longer matters."""
    return SIZE_DEVIATION + (SATURATED_GAS_DEVIATION - SIZE_DEVIATION) * (air / ATMOSPHERE)


def damage_of(fleet: Fleet, panel: int, onsets: Onsets, recovered: float | None) -> Damage:
    """`recovered` is the day from which a failed panel has read as sound."""
    made, built_in, margin = fleet.manufactured[panel], fleet.installed[panel], fleet.margin[panel]
    edges, within, finer, first_read = onsets
    # A getter's end is so much likelier than a leak that its sizes must keep further from a leak's.
    faster, apart = (h.GETTER_SPENT_A_YEAR, _SPACING**0.5) if fleet.capacities[0, panel] else (h.FASTER_A_YEAR, 1.0)
    from_new, on_site = fleet.inflow_threshold[panel] * DAY, fleet.leak_threshold[panel] * DAY
    blocks = [np.array([[SOUND], [1.0], [made], [made], [0.0], [0.0]])]

    def add(condition: int, prior: Array | float, span: Any, rate: Array | float, jump: Array | float = 0.0) -> None:
        block = np.empty((6, max(np.size(rate), np.size(jump)), np.size(prior)))
        block[0], block[1], (block[2], block[3]) = condition, prior / block.shape[1], span
        block[4].T[:], block[5].T[:] = rate, jump
        blocks.append(block.reshape(6, -1))

    def failures(edges: Array) -> Array:
        """Work on the wall goes on for some weeks, and ends with fitting the instruments."""
        at_work = np.diff(np.clip(edges, built_in, built_in + _BUILDING_DAYS)) / _BUILDING_DAYS
        at_work += (edges[:-1] <= first_read) & (first_read < np.minimum(edges[1:], built_in + _BUILDING_DAYS))
        return h.FAILURES[1] * np.diff(edges) * _PER_DAY + h.FAILURES[0] / 4 * at_work

    def punctures(least: float) -> Array:
        return least * _LEAKS[-1] * (_FASTEST / (least * _LEAKS[-1])) ** _PUNCTURES

    spans, fine_spans, when_built_in = (within, edges[1:]), (finer[:-1], finer[1:]), (built_in, built_in)
    at_first = h.FAILURES[0] / 2 * (built_in < edges[-1]) + 1e-30
    add(FASTER, h.FASTER_FROM_NEW, (made, made), from_new * _FASTER)
    add(FASTER, faster * np.diff(finer) * _PER_DAY, fine_spans, on_site * _FASTER / apart)
    add(POOR, h.POOR_FROM_NEW, (made, made), 0.0, margin * _DELIVERED)
    add(POOR, h.RESEALED_A_YEAR * np.diff(edges) * _PER_DAY, spans, 0.0, margin * _RESEALED)
    add(LEAK, at_first * (1 - h.PUNCTURE_SHARE), when_built_in, from_new * _LEAKS)
    add(LEAK, failures(finer) * (1 - h.PUNCTURE_SHARE), fine_spans, on_site * _LEAKS)
    add(LEAK, at_first * h.PUNCTURE_SHARE, when_built_in, punctures(from_new))
    add(LEAK, failures(edges) * h.PUNCTURE_SHARE, spans, punctures(on_site))

    condition, prior, earliest, latest, rate, jump = np.hstack(blocks)
    end, beneath = np.full(len(rate), FOREVER), np.zeros((len(rate), 3))
    damage = Damage(condition.astype(int), np.log(prior), earliest, latest, rate, jump, end, beneath)
    is_open = damage.air(edges[-1:] - 0.5)[:, 0] > fleet.vented_pressure[panel]
    damage.condition[is_open & (condition > FASTER)] = VENTED
    if recovered is None:
        return damage
    failed = damage.take(np.flatnonzero((damage.condition >= LEAK) & (latest < recovered)))
    replaced = failed._replace(
        condition=np.full_like(failed.condition, REPLACED),
        log_prior=failed.log_prior + np.log(h.REPLACED_UNRECORDED_A_YEAR * _PER_DAY),
        end=np.full_like(failed.end, recovered),
    )
    return damage.joined(replaced)
