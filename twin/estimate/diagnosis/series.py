"""One instrument's residuals, and the signatures that its own faults would leave in them."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from viptwin.estimate.days import FOREVER
from viptwin.estimate.diagnosis import hypotheses as h
from viptwin.estimate.diagnosis.hypotheses import Fault, Source
from viptwin.models.constants import DAY, YEAR, Array

# No fault follows its signature exactly, so a change in the readings is explained only to within a share of it.
_SHAPE_ERROR, _SHAPE_LASTS_DAYS, _CHANGE_SINCE_DAYS = 0.1, 60.0, 550.0
_UNEVEN = 0.25  # that share of a jump, on either side of it
_JUMP = 4.0  # deviations


class Faults(NamedTuple):
    """Hypotheses on one instrument."""

    row: Array  # of its table
    log_prior: Array
    first: Array  # the first residual that it affects
    end: Array  # the day from which it is over
    mean: Array
    deviation: Array
    tolerated: Array  # the size up to which it calls for nobody
    is_worsening: Array  # it is no fault, but the further course of a failure
    signature: Array  # (hypotheses, residuals)

    def take(self, rows: Array) -> "Faults":
        return Faults(*(column[rows] for column in self))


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


def jumps_in(residual: Array, covariance: Array) -> Array:
    """The step into each residual from the one before, or 0 where their covariance explains it."""
    step, own = np.diff(residual), covariance.diagonal()
    variance = own[1:] + own[:-1] - 2 * covariance.diagonal(1)
    return np.append(0.0, step * (np.square(step) > _JUMP**2 * variance))


def with_shape_error(sound: Array, noise: Array, day: Array, residual: Array, jumps: Array, spans: Array) -> Array:
    """The `sound` covariance, and more. A hypothesis must still explain all of a change, but not its exact course."""
    apart, then = np.abs(day[:, None] - day), np.searchsorted(day, day - _CHANGE_SINCE_DAYS)
    then = np.minimum(then, np.maximum(np.arange(len(day)) - 1, 0))
    usual = np.sqrt(np.abs(sound.diagonal() + sound[then, then] - 2 * sound[then, np.arange(len(day))]))
    change = residual - residual[then]
    change -= np.clip(change, -usual, usual)
    error = _SHAPE_ERROR * change
    shape = np.outer(error, error) * (np.exp(apart / -_SHAPE_LASTS_DAYS) + np.eye(len(day)) / 2)
    # Nor is it known just when within one of the `spans`, those of more than a moment, it has changed.
    shape += np.diag(np.square(_UNEVEN * spans * np.maximum(np.abs(jumps), np.abs(np.append(jumps[1:], 0.0)))))
    weight = change * np.square(error) / (np.square(error) + noise)
    along = shape @ weight
    return sound + shape - np.outer(along, along / (along @ weight + 1e-300))


def recovery(residual: Array, jumps: Array) -> int | None:
    """The last residual that has jumped a good part of the way back to nominal."""
    back = np.abs(jumps) * (np.abs(residual) < np.abs(residual - jumps))
    return int(np.flatnonzero(back > back.max() / 2)[-1]) if back.any() else None


def faults_of(
    table: Sequence[Fault],
    day: Array,
    units: Mapping[h.Unit, Array],
    renewals: Sequence[Sequence[float]],
    failed_day: float,
) -> Faults:
    """Each row of the table, with its onset before each residual in turn. It ends when its part is renewed.

    `units` has what one of each unit adds to the residuals, and `renewals` those days for each row.
    """
    count, gap = len(day), np.diff(day, prepend=day[0])
    since, onsets = day - (day - gap / 2)[:, None], np.arange(count)
    shapes = {0.0: np.triu(np.ones((count, count)))}
    parts = []
    for row, (fault, renewed) in enumerate(zip(table, renewals, strict=True)):
        is_start, end = onsets == 0, np.full(count, FOREVER)
        if renewed:
            tenure = np.searchsorted(renewed, day)
            is_start, end = np.diff(tenure, prepend=-1) > 0, np.append(renewed, FOREVER)[tenure]
        prior = np.where(is_start, fault.from_the_start, gap * (fault.a_year * DAY / YEAR)) / len(fault.takes_days)
        if fault.part == "panel":
            prior *= day > failed_day + 1
        columns = np.empty((8, count))
        columns[7] = fault.part == "panel"
        columns[0], columns[1], columns[2], columns[3] = row, prior, onsets, end
        columns[4], columns[5] = fault.mean, fault.deviation
        of_gain = np.where(is_start, h.TOLERATED_FROM_THE_START, h.TOLERATED_STEP)
        columns[6] = (
            np.inf if fault.part in ("logger", "panel") else h.TOLERATED_OFFSET if fault.unit == "offset" else of_gain
        )
        for takes in fault.takes_days:
            if takes not in shapes:
                shapes[takes] = np.clip(since / takes, 0.0, 1.0)
            signature = shapes[takes] * units[fault.unit] if fault.unit in units else shapes[takes]
            parts.append((columns, signature * (day < end[:, None]) if renewed else signature))
    columns, signature = np.hstack([part[0] for part in parts]), np.vstack([part[1] for part in parts])
    is_possible = columns[1] > 0
    rows, prior, first, end, mean, deviation, tolerated, worsens = columns[:, is_possible]
    signature = signature[is_possible]
    return Faults(
        rows.astype(int), np.log(prior), first.astype(int), end, mean, deviation, tolerated, worsens, signature
    )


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
