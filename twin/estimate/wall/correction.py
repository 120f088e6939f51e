"""Takes the stored heat out of each day's flux, with factors that each panel learns from its own earlier days.

Only changes from one midnight to the next are taken out, so over months the corrections add up to almost nothing,
whatever the factors. They are the states of a small Kalman filter, beside a conductance and an offset that may move
freely. So a venting or a loose sensor teaches them nothing, and is passed on whole.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from viptwin.estimate.inputs import priors
from viptwin.estimate.inputs import wiring as w
from viptwin.estimate.inputs.fleet import Fleet, numbered
from viptwin.estimate.wall.factors import END, KEPT, LASTS, MARKS, MEANS, heat_marks, prior_factors
from viptwin.estimate.wall.readings import WHOLE_DAY_MS, MeterReadings, meter_readings
from viptwin.ingest.readings import DAY_MS
from viptwin.models.constants import Array

_LEVEL, _OFFSET, _STATES = MARKS, MARKS + 1, MARKS + 2
_CHANNELS = [w.FLUX, w.T_INNER, w.T_OUTER, w.REFERENCE_INNER, w.REFERENCE_OUTER]
_OF_THERMOMETERS, _OF_THE_ROOM = (END >= 0)[:, None], (END == 0)[:, None]

_DAILY_CHANGE, _MOST_UNSEEN, _LEAST_UNSEEN = 2.0, 3.0, 0.05  # K of an end: in a day without readings, in many; none
_LEFT_SHARE = 0.05  # of a day's correction, since the factors are those of an ordinary day
_FORGETTING = 1 / 300  # of the prior's covariance, in a week: a wall dries, and a room's use changes
# Shares of the conductance, or of the plate's gain: at first, in a day, and the most in a step
_FIRST_DEVIATION, _DAILY_WALK, _LARGEST_STEP = 0.5, 0.02, 4.0
_OFFSET_WALK = 0.1  # of the offset's deviation, in a day
_MASONRY = 2.0  # W/m² for each K in a day: about 100 mm of it
_SURPRISE = 3.0  # deviations
_FIRST_DAYS, _NOISE_DAYS, _LEAST_NOISE = 3.0, 30.0, 0.002
_LASTING_OVER_SCATTER = 8.0  # no two days have the same sun and swing, so where days agree there is little of either
_SUNNY_SPELLS = 1.5  # on the variance, since the sun's days are not quite independent


class MeterDay(NamedTuple):
    """By panel. Where there is no flux, the four after `has_flux` are 0."""

    has_flux: Array
    flux: Array  # W/m² conducted through the panel, as the meter reads it
    difference: Array  # K that drove it, across the panel and its cover
    flux_variance: Array  # (W/m²)² that the correction leaves, beyond a plate's nominal noise
    lasting_deviation: Array  # K, of an error of `difference` that lasts for a season or for ever
    coverage: Array  # the share of the day; 1 where there is no flux


@dataclass
class WallMemory:
    """It does not grow with time. The panels lie along the last axis."""

    instruments: Array  # a number that changes with any of the panel's sensors or their calibration
    marks: Array  # at the last reading
    last_ms: Array  # of that reading; 0 if there was none
    unseen: Array  # K² by which the `MEANS` may be wrong, after days without readings
    mean: Array  # the factors, the conductance and the offset
    covariance: Array
    noise: Array  # the learned multiple of the variance that the prior expects
    days: Array  # that it rests on

    @classmethod
    def new(cls, count: int) -> "WallMemory":
        return cls(
            instruments=np.zeros(count),
            marks=np.zeros((MARKS, count)),
            last_ms=np.zeros(count),
            unseen=np.zeros((len(KEPT), count)),
            mean=np.zeros((_STATES, count)),
            covariance=np.zeros((_STATES, _STATES, count)),
            noise=np.ones(count),
            days=np.full(count, _FIRST_DAYS),
        )


class _Prior(NamedTuple):
    """By panel, but for the first two, which are by kind of wall."""

    mean: Array
    covariance: Array
    kind: Array
    is_delay: Array
    variance: Array
    swing: Array
    offset_variance: Array


class Walls:
    """The walls of a fleet, before any reading."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet

    @cached_property
    def _prior(self) -> _Prior:
        """A site without meters needs none."""
        fleet, kind = self._fleet, numbered(self._fleet.construction)
        kinds = [prior_factors(wall) for wall in dict.fromkeys(fleet.construction)]
        mean, covariance, is_delay, variance, swing = (np.stack(rows, axis=-1) for rows in zip(*kinds, strict=True))
        offset = priors.PLATE_OFFSET_DEVIATION**2 + np.square(fleet.conductance * fleet.lasting_deviation)
        return _Prior(mean, covariance, kind, is_delay.take(kind, axis=1), variance[kind], swing[kind], offset)

    def correct(self, memory: WallMemory, wires: w.Connections, tables: Array, first_day: int) -> list[MeterDay]:
        """For screened `tables` of days in a row that share their wiring. It takes `memory` through them, in place."""
        fleet, readings = self._fleet, meter_readings(self._fleet, wires, tables)
        flux, difference, variance, noise = results = np.zeros((4, *readings.is_read.shape))
        coverage = np.where(readings.is_read, readings.hours / 24, 1.0)
        sensors = wires.sensor[_CHANNELS]
        instruments = (sensors + wires.to_si[0, sensors] + wires.to_si[1, sensors]).sum(axis=0)
        is_new = instruments != memory.instruments
        for k in np.flatnonzero(readings.is_read.any(axis=1)).tolist():
            today, prior = MeterReadings(*(rows[k] for rows in readings)), self._prior
            if (starts := is_new & today.is_read).any():
                _start(memory, np.flatnonzero(starts), fleet, prior)
                memory.instruments[starts], is_new[starts] = instruments[starts], False
            if (first_day + k) % 7 == 0:
                _forget(memory, today.is_read, prior)
            noise[k] = memory.noise * (prior.variance + priors.PLATE_NOISE**2)
            results[:3, k] = _correct_day(memory, today, coverage[k], fleet, prior)

        lasting = _lasting(readings, noise, coverage, fleet, self._prior.swing) if readings.is_read.any() else noise
        variance *= np.where(fleet.sun[1] > 0, _SUNNY_SPELLS, 1.0)
        variance += readings.variance
        rows = (readings.is_read * one for one in (flux, difference, variance, lasting))
        return [MeterDay(*day) for day in zip(readings.is_read, *rows, coverage, strict=True)]


def _lasting(readings: MeterReadings, noise: Array, coverage: Array, fleet: Fleet, swing: Array) -> Array:
    """K. `noise` is the variance of a whole day's flux."""
    most = _LASTING_OVER_SCATTER * np.sqrt(noise / coverage) / fleet.conductance
    sun = np.minimum(fleet.sun[1], np.maximum(most, fleet.sun[0]))
    # Readings that keep to one time of day meet the same part of the wall's daily swing each time.
    missed = np.maximum(1 - (readings.last_ms - readings.first_ms) / WHOLE_DAY_MS, 0.0)
    beyond_offset = np.maximum(swing - 2 * priors.PLATE_OFFSET_DEVIATION, 0.0)
    timing = np.minimum(missed * beyond_offset / fleet.conductance, most)
    return np.sqrt(np.square(fleet.air_deviation) + np.square(sun) + np.square(timing))


def _start(memory: WallMemory, panels: Array, fleet: Fleet, prior: _Prior) -> None:
    for name, rows in vars(WallMemory.new(len(panels))).items():
        getattr(memory, name)[..., panels] = rows
    conductance, kind = fleet.conductance[panels], prior.kind[panels]
    memory.mean[:MARKS, panels], memory.mean[_LEVEL, panels] = prior.mean[:, kind], conductance
    memory.covariance[:MARKS, :MARKS, panels] = prior.covariance[..., kind]
    memory.covariance[_LEVEL, _LEVEL, panels] = np.square(_FIRST_DEVIATION * conductance)
    memory.covariance[_OFFSET, _OFFSET, panels] = prior.offset_variance[panels]


def _forget(memory: WallMemory, is_read: Array, prior: _Prior) -> None:
    """A week's worth."""
    by_gain = _by_gain(memory, prior) * (_DAILY_WALK * is_read)
    memory.covariance[:MARKS, :MARKS] += by_gain[:, None] * by_gain
    memory.covariance[:MARKS, :MARKS] += (_FORGETTING * prior.covariance).take(prior.kind, axis=-1) * is_read


def _by_gain(memory: WallMemory, prior: _Prior) -> Array:
    """The factors that go with the plate's gain, and 0 for the others."""
    return memory.mean[:MARKS] * (_OF_THERMOMETERS & ~prior.is_delay)


def _move_marks(memory: WallMemory, today: MeterReadings) -> Array:
    """Their change in a day. `unseen` is left as it stood at the day's start."""
    is_read, before, start_ms = today.is_read, memory.marks, memory.last_ms
    gap = today.first_ms - start_ms
    # A logger's usual step is no gap, though it be a whole day.
    if (is_broken := gap * today.hours > 1.5 * DAY_MS).any():
        # Through a gap, each mean is taken to have gone its way towards the first day after it.
        missed = is_broken * gap / DAY_MS
        kept, moved = KEPT**missed, np.minimum(_DAILY_CHANGE**2 * missed, _MOST_UNSEEN**2)
        means = kept * before[MEANS] + (1 - kept) * today.mean[END[MEANS]]
        before = np.concatenate([np.where(is_broken, today.first, before[LASTS]), means])
        memory.unseen = np.square(kept) * memory.unseen + (1 - np.square(kept)) * moved
        start_ms = np.where(is_broken, today.first_ms, start_ms)
    marks = heat_marks(before[MEANS], today.last, today.mean)
    change = marks - before
    change[LASTS] *= DAY_MS / np.maximum(today.last_ms - start_ms, DAY_MS / 24)
    np.copyto(memory.marks, marks, where=is_read)
    np.copyto(memory.last_ms, today.last_ms, where=is_read)
    return change * is_read


def _doubt_of_gaps(memory: WallMemory, is_read: Array, unit: Array) -> Array:
    """(W/m²)² that the days without readings still add. They then count for a day less."""
    factors = np.square(memory.mean[MEANS]) + np.einsum("iin->in", memory.covariance)[MEANS]
    variance = (factors * np.square(unit[MEANS] * (1 - KEPT)) * memory.unseen).sum(axis=0)
    unseen = np.square(KEPT) * memory.unseen
    np.copyto(memory.unseen, unseen * (unseen > _LEAST_UNSEEN**2), where=is_read)
    return np.asarray(variance)


def _correct_day(
    memory: WallMemory, today: MeterReadings, coverage: Array, fleet: Fleet, prior: _Prior
) -> tuple[Array, Array, Array]:
    """The day's flux, difference and variance, by the factors of yesterday, which then learn from it."""
    is_read, mean, covariance = today.is_read, memory.mean, memory.covariance
    change, level = _move_marks(memory, today), mean[_LEVEL]
    parts = mean[:MARKS] * change
    delayed = (parts * prior.is_delay).sum(axis=0)
    flux = today.mean[2] - parts.sum(axis=0) + delayed
    difference = today.difference + delayed
    conducted = level * difference

    unit = np.where(prior.is_delay, level, 1.0)
    slopes, parts = change * unit, parts * unit
    nominal = (priors.PLATE_NOISE**2 + np.square(priors.PLATE_RELATIVE_NOISE * conducted)) / coverage
    noise = memory.noise * ((prior.variance + _LEFT_SHARE**2 * (parts * parts).sum(axis=0)) / coverage + nominal)
    of_gaps = _doubt_of_gaps(memory, is_read, unit) if memory.unseen.any() else 0.0
    spread = np.einsum("ijn,jn->in", covariance[:, :MARKS], slopes)
    left = np.maximum(noise - nominal, 0.0) + (spread[:MARKS] * slopes).sum(axis=0) + of_gaps

    size = np.maximum(np.abs(level), fleet.conductance) * is_read
    covariance[_LEVEL, _LEVEL] += np.square(_DAILY_WALK * size)
    covariance[_OFFSET, _OFFSET] += _OFFSET_WALK**2 * prior.offset_variance * is_read
    spread += covariance[:, _LEVEL] * difference + covariance[:, _OFFSET]
    variance = (spread[:MARKS] * slopes).sum(axis=0) + spread[_LEVEL] * difference + spread[_OFFSET] + noise + of_gaps
    innovation = (flux - conducted - mean[_OFFSET]) * is_read
    square = np.square(innovation) / variance
    _learn_noise(memory, square, noise / variance * is_read)
    if len(odd := np.flatnonzero(square > _SURPRISE**2)):
        # A surprise is put down to a step of the conductance or of the plate's gain, as far as one could explain it.
        unexplained, by_gain = (square[odd] - 1) * variance[odd], _by_gain(memory, prior)[:, odd]
        stored, passed = (by_gain * change[:, odd]).sum(axis=0), size[odd] * difference[odd]
        # In the first weeks, one that no venting would give may be mass on the room's side that the site file lacks.
        unlisted = _OF_THE_ROOM * (_MASONRY * (1 - memory.days[odd] / _NOISE_DAYS) * (innovation[odd] * passed < 0))
        unlisted = np.square(unlisted / np.where(prior.is_delay[:, odd], size[odd], 1.0))
        of_storage = stored**2 + (unlisted * np.square(slopes[:, odd])).sum(axis=0)
        step = np.minimum(unexplained / (of_storage + passed**2 + noise[odd]), _LARGEST_STEP**2)
        covariance[:MARKS, :MARKS, odd] += step * (by_gain[:, None] * by_gain + np.eye(MARKS)[..., None] * unlisted)
        covariance[_LEVEL, _LEVEL, odd] += step * size[odd] ** 2
        spread[:MARKS, odd] += step * (stored * by_gain + unlisted * slopes[:, odd])
        spread[_LEVEL, odd] += step * passed * size[odd]
        variance[odd] += unexplained
        left[odd] += step * of_storage
    weight = is_read / np.sqrt(variance)
    spread *= weight
    mean += spread * (innovation * weight)
    covariance -= spread[:, None] * spread
    return flux, difference, left


def _learn_noise(memory: WallMemory, square: Array, weight: Array) -> None:
    """From a day's squared score, which counts as far as the day's variance was its noise."""
    memory.days = np.minimum(memory.days + weight, _NOISE_DAYS)
    step = weight * (np.minimum(square, _SURPRISE**2) - 1) / memory.days
    memory.noise = np.maximum(memory.noise * (1 + step), _LEAST_NOISE)
