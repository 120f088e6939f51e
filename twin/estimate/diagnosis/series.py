"""One instrument's residuals, and the signatures that its own faults would leave in them."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import NamedTuple, get_args

import numpy as np

from viptwin.estimate.days import FOREVER
from viptwin.estimate.diagnosis import hypotheses as h
from viptwin.estimate.diagnosis.hypotheses import Fault, Source
from viptwin.models.constants import DAY, YEAR, Array

# No fault follows its signature exactly, so a change in the readings is explained only to within a share of it.
_SHAPE_ERROR, _SHAPE_LASTS_DAYS, _CHANGE_SINCE_DAYS = 0.1, 60.0, 550.0
_UNEVEN = 0.25  # that share of a jump, on either side of it
_JUMP = 4.0  # deviations
PARTS: dict[h.Part, int] = {part: number for number, part in enumerate(get_args(h.Part))}


class Faults(NamedTuple):
    """Hypotheses on one instrument."""

    row: Array  # of its table
    log_prior: Array
    first: Array  # the first residual that it affects
    end: Array  # the day from which it is over
    mean: Array
    deviation: Array
    tolerated: Array  # the size up to which it calls for nobody
    at_lowest: Array  # its signature where `Series.room` is taken
    part: Array  # as in `PARTS`. A fault of the panel is the further course of a failure.
    signature: Array  # (hypotheses, residuals)

    def take(self, rows: Array) -> "Faults":
        return Faults(*[column[rows] for column in self])


def joined(parts: Sequence[Faults]) -> Faults:
    return Faults(*map(np.concatenate, zip(*parts, strict=True)))


class Shown(NamedTuple):
    """Residuals as people read them."""

    residual: Array
    deviation: Array
    unit: str


class Series(NamedTuple):
    """Residuals against a nominal panel, oldest first. They are about the logarithm of measured over expected."""

    source: Source
    first_day: Array
    day: Array  # the mean, weighted
    last_day: Array
    residual: Array
    covariance: Array  # for a sound panel and instrument
    signal: Callable[[Array], tuple[Array, Array]]  # from the excess air: the residuals, and their common deviation
    table: Sequence[Fault]
    faults: Faults
    recovered: float | None  # the day from which it has read as sound again
    shown: Shown
    side: Array | None = None  # for bounds, as in `Spot`
    credit: Callable[[Array], Array] | None = None  # from a witness, to each damage with such a signal
    room: float = np.inf  # by which its lowest residual may lie above a new panel's
    reads_past_limit: bool = False  # for a meter, taken at its word


def jumps_in(residual: Array, covariance: Array, chord: Array | float = 1.0) -> Array:
    """The step into each residual from the one before, or 0 where their covariance explains it.

    That is judged without the `chord`, whose own step would let an uncertain level pass for an uncertain change.
    """
    plain, covariance, jumps = residual / chord, covariance / np.outer(chord, chord), np.zeros(len(residual))
    usual = covariance.diagonal()[1:] + covariance.diagonal()[:-1] - 2 * covariance.diagonal(1)
    jumps[1:] = (residual[1:] - residual[:-1]) * (np.square(plain[1:] - plain[:-1]) > _JUMP**2 * usual)
    return jumps


def with_shape_error(sound: Array, noise: Array, day: Array, residual: Array, jumps: Array, days: Array) -> Array:
    """The `sound` covariance, and more. A hypothesis must still explain all of a change, but not its exact course."""
    now, own = np.arange(len(day)), sound.diagonal()
    then = np.minimum(day.searchsorted(day - _CHANGE_SINCE_DAYS), np.maximum(now - 1, 0))
    change, usual = residual - residual[then], np.sqrt(np.abs(own + own[then] - 2 * sound[then, now]))
    change -= np.maximum(np.minimum(change, usual), -usual)
    error = _SHAPE_ERROR * change
    shape = error[:, None] * error * np.exp(np.abs(day[:, None] - day) / -_SHAPE_LASTS_DAYS)
    # Nor is it known just when it has jumped: within the `days` that were read on either side, or between them.
    uneven, gap, beside = np.square(_UNEVEN * jumps[1:]), np.maximum(day[1:] - day[:-1], 1), np.zeros((2, len(day)))
    beside[0, 1:], beside[1, :-1] = uneven * np.minimum(np.array([days[1:], days[:-1]]) / gap, 1)
    shape[now, now] += np.square(error) / 2 + beside.max(axis=0)
    weight = change * np.square(error) / (np.square(error) + noise)
    along = shape @ weight
    return sound + shape - along[:, None] * (along / (along @ weight + 1e-300))


def recovery(residual: Array, jumps: Array) -> int | None:
    """The last residual that has jumped a good part of the way back to nominal."""
    back = np.abs(jumps) * (np.abs(residual) < np.abs(residual - jumps))
    return int(np.flatnonzero(back > back.max() / 2)[-1]) if back.any() else None


def faults_of(
    table: Sequence[Fault],
    day: Array,
    per_offset: Array | float,
    renewals: Mapping[h.Part, Sequence[float]],
    failed_day: float,
) -> Faults:
    """Each row of the table, with its onset before each residual in turn. It ends on a day when its part is renewed.

    `per_offset` is what one W/m² adds to the residuals.
    """
    (row, from_the_start, a_year, mean, deviation, is_offset, parts), (spans, shape) = _columns(tuple(table))
    onsets, gap, is_worsening = np.arange(len(day)), np.diff(day, prepend=day[0]), parts == PARTS["panel"]
    is_start, end = np.tile(onsets == 0, (len(row), 1)), np.full((len(row), len(day)), FOREVER)
    for part, renewed in renewals.items():
        if renewed:
            tenure = np.searchsorted(renewed, day)
            is_start[parts == PARTS[part]] = np.diff(tenure, prepend=-1) > 0
            end[parts == PARTS[part]] = np.append(renewed, FOREVER)[tenure]
    prior = np.where(is_start, from_the_start[:, None], a_year[:, None] * (gap * DAY / YEAR))
    prior[is_worsening] *= day > failed_day + 1
    k, first = cells = prior.nonzero()

    since = day - (day - gap / 2)[:, None]
    shapes = np.array([(since / span).clip(0.0, 1.0) if span else onsets >= onsets[:, None] for span in spans], float)
    signature = shapes[shape[k], first]
    signature[is_offset[k]] *= per_offset
    if any(renewals.values()):
        signature *= day < end[cells][:, None]
    tolerated = np.where(is_start[cells], h.TOLERATED_FROM_THE_START, h.TOLERATED_STEP)
    tolerated[is_offset[k]] = h.TOLERATED_OFFSET
    tolerated[(is_worsening | (parts == PARTS["logger"]))[k]] = np.inf
    sizes = mean[k], deviation[k], tolerated, np.zeros(len(k))
    return Faults(row[k], np.log(prior[cells]), first, end[cells], *sizes, parts[k], signature)


@cache
def _columns(table: tuple[Fault, ...]) -> tuple[list[Array], tuple[Array, Array]]:
    """With an entry for each time that a fault may take. Also those times, and each entry's."""
    entries = []
    for row, (_, from_the_start, a_year, mean, deviation, takes_days, is_offset, part) in enumerate(table):
        for takes in takes_days:
            rates = from_the_start * (takes == 0), a_year / len(takes_days)
            entries.append((row, *rates, mean, deviation, is_offset, PARTS[part], takes))
    *columns, times = map(np.array, zip(*entries, strict=True))
    return columns, np.unique(times, return_inverse=True)


def with_mended(faults: Faults, day: Array, back: int | None, first_day: Array) -> Faults:
    """Each fault may also have ended before the residual that came `back`."""
    if back is None:
        return faults
    lasting = faults.take(
        np.flatnonzero((faults.first < back) & (faults.end > day[back]) & (faults.tolerated < np.inf))
    )
    gap = day[back] - day[back - 1] + 1
    mended = lasting._replace(
        log_prior=lasting.log_prior + np.log(h.MENDED_SHARE * gap / (day[back] - day[lasting.first] + 1)),
        end=np.full(len(lasting.end), first_day[back]),
        signature=lasting.signature * (np.arange(len(day)) < back),
    )
    return joined([faults, mended])
