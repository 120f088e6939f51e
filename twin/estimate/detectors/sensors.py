"""Faults that a sensor shows by itself: silent, stuck, out of range, or at odds with itself."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from viptwin.estimate.days import NEVER
from viptwin.estimate.detectors import thermometers
from viptwin.estimate.inputs import wiring as w
from viptwin.estimate.inputs.fleet import Fleet
from viptwin.models.constants import Array

_DAYS_TO_ALERT, _DAYS_WITHOUT_CODES = 3, 10
_SILENT_AFTER_GAPS = 4  # times its usual gap
_DAYS_BETWEEN_IMPORTS = 120
_SATURATED_HUMIDITY = 0.97

# Why a sensor's day is void
SOUND, STUCK, OUT_OF_RANGE, ERROR_CODES, FAHRENHEIT = range(5)


@dataclass
class SensorMemory:
    last_time_ms: Array
    last_value: Array
    sound_value: Array  # the last mean that was believed
    heard_day: Array
    days_heard: Array
    usual_gap_days: Array
    void_days: Array  # in a row, as is the next
    sound_days: Array
    flat_share: Array  # of its days, before the present run
    is_silent: Array
    fault: Array  # that an alert stands for
    is_blamed: Array  # a thermometer, by a flux meter
    conflicts: Array  # values that were left out, as they contradict each other
    conflict_day: Array  # the last with one
    is_disputed: Array  # an alert on its conflicts stands

    @classmethod
    def new(cls, count: int) -> "SensorMemory":
        return cls(
            last_time_ms=np.full(count, np.nan),
            last_value=np.full(count, np.nan),
            sound_value=np.full(count, np.nan),
            heard_day=np.full(count, NEVER),
            days_heard=np.zeros(count, dtype=np.int64),
            usual_gap_days=np.zeros(count),
            void_days=np.zeros(count, dtype=np.int64),
            sound_days=np.zeros(count, dtype=np.int64),
            flat_share=np.ones(count),
            is_silent=np.zeros(count, dtype=bool),
            fault=np.zeros(count, dtype=np.int8),
            is_blamed=np.zeros(count, dtype=bool),
            conflicts=np.zeros(count, dtype=np.int64),
            conflict_day=np.full(count, NEVER),
            is_disputed=np.zeros(count, dtype=bool),
        )


class Screening(NamedTuple):
    is_void: Array  # today
    changed: Array  # the columns whose `fault` has begun or ended


class Silence(NamedTuple):
    """Columns."""

    fallen: Array
    back: Array


class Disputes(NamedTuple):
    """Columns."""

    today: Array
    ended: Array


def screen(memory: SensorMemory, table: Array, fleet: Fleet, wiring: w.Wiring, wires: w.Connections) -> Screening:
    """Which of a day's sensors cannot be believed. It changes only `memory`."""
    heard = ~np.isnan(table[w.MEAN]) & wires.expected
    lowest, highest = table[w.LOWEST], table[w.HIGHEST]
    flat = heard & (lowest == highest) & ((table[w.HOURS] >= 6) | (table[w.LAST] == memory.last_value))
    today = STUCK * (_should_have_moved(memory, table, wires, flat) if flat.any() else flat)
    faces = wires.sensor[w.FACES]
    today[
        faces[
            thermometers.may_be_fahrenheit(table[w.MEAN][faces], fleet.zone, fleet.stated_climate[0])
            & wiring.has_no_unit[faces]
        ]
    ] = FAHRENHEIT
    today[
        wiring.is_thermometer
        & thermometers.gives_error_codes(lowest, highest, table[w.KEPT], table[w.SPIKES], memory.sound_value)
    ] = ERROR_CODES
    today[(lowest < wiring.possible[0]) | (highest > wiring.possible[1])] = OUT_OF_RANGE
    is_void = heard & (today > 0)

    # A run of flat days is not yet its habit.
    is_sound = heard & ~is_void
    memory.flat_share += is_sound * (flat - memory.flat_share) / np.minimum(memory.days_heard + 1, 100)
    np.copyto(memory.last_value, table[w.LAST], where=heard)
    np.copyto(memory.sound_value, table[w.MEAN], where=is_sound)
    memory.void_days = (memory.void_days + is_void) * ~is_sound
    memory.sound_days = (memory.sound_days + heard) * ~is_void

    # A spot reading gets no second day. A sensor that reports once a day repeats itself by chance more often.
    needs_days = np.where(
        (memory.usual_gap_days > _DAYS_TO_ALERT) | (wiring.is_pressure & (table[w.HOURS] < 6)), 1, _DAYS_TO_ALERT
    )
    to_raise = np.where(today == STUCK, np.where(table[w.HOURS] < 6, 3 * _DAYS_TO_ALERT, _DAYS_TO_ALERT), needs_days)
    is_broken = memory.fault > 0
    begins = is_void & ~is_broken & (memory.void_days >= to_raise)
    # One odd value does not mend it.
    ends = is_broken & (
        (is_sound & (memory.sound_days >= np.where(memory.fault == ERROR_CODES, _DAYS_WITHOUT_CODES, needs_days)))
        | ~wires.expected
    )
    changed = np.flatnonzero(begins | ends)
    memory.fault[changed] = (today * begins)[changed]
    return Screening(is_void | (memory.fault > 0), changed)


def _should_have_moved(memory: SensorMemory, table: Array, wires: w.Connections, flat: Array) -> Array:
    """Of the flat sensors, those that are lively as a rule, and flux plates whose temperature difference moved."""
    sensor, stuck = wires.sensor, flat & (memory.flat_share < 0.1)
    driven = (table[w.HIGHEST] - table[w.LOWEST])[sensor[w.FACES]].max(axis=0) > 3
    stuck[sensor[w.FLUX, driven]] = flat[sensor[w.FLUX, driven]]
    stuck |= flat & ((memory.void_days > 0) | (memory.fault == STUCK))  # a calm day does not clear it
    stuck[sensor[w.PRESSURES]] = False
    humidity = sensor[w.HUMIDITIES]
    stuck[humidity] &= table[w.MEAN, humidity] < _SATURATED_HUMIDITY
    return stuck


def watch_conflicts(memory: SensorMemory, table: Array, wiring: w.Wiring, wires: w.Connections, day: int) -> Disputes:
    """A conflict calls for a person if it costs a good part of the day, or may hide a loss of vacuum.

    That ends with a day on which it does neither. It changes only `memory`.
    """
    has_conflicts = (table[w.CONFLICTS] > 0) & wires.expected
    if not (has_conflicts.any() or memory.is_disputed.any()):
        return Disputes(np.empty(0, np.intp), np.empty(0, np.intp))
    memory.conflicts[has_conflicts] += table[w.CONFLICTS, has_conflicts].astype(np.int64)
    memory.conflict_day[has_conflicts] = day
    low, high = np.sort(table[w.CONFLICT_MIN :], axis=0)
    matters = has_conflicts & ((table[w.CONFLICTS] >= table[w.KEPT]) | (wiring.is_pressure & (high > 2 * low)))
    ended = memory.is_disputed & ~matters & ((table[w.KEPT] > 0) | ~wires.expected)
    memory.is_disputed = (memory.is_disputed | matters) & ~ended
    return Disputes(np.flatnonzero(matters), np.flatnonzero(ended))


def watch_silence(memory: SensorMemory, table: Array, wiring: w.Wiring, wires: w.Connections, day: int) -> Silence:
    """It changes only `memory`."""
    heard, gap = ~np.isnan(table[w.LAST_MS]), day - memory.heard_day
    memory.last_time_ms = np.fmax(memory.last_time_ms, table[w.LAST_MS])
    patience = np.maximum(_SILENT_AFTER_GAPS * memory.usual_gap_days, _DAYS_TO_ALERT)
    # An outage must not become the usual gap.
    learned = np.where(memory.days_heard > 1, np.minimum(gap, patience), gap) - memory.usual_gap_days
    memory.usual_gap_days += (
        (heard & (memory.days_heard > 0)) * learned / np.minimum(np.maximum(memory.days_heard, 1), 20)
    )
    memory.days_heard += heard
    excused = heard | ~wires.expected
    memory.heard_day[excused] = day

    back = memory.is_silent & excused
    fallen = (gap > patience) & ~(excused | memory.is_silent) & (memory.days_heard >= _DAYS_TO_ALERT)
    fallen[wires.sensor[w.VA_Q_CHECK]] = False  # read by hand, when someone is there
    if not (heard & ~wiring.is_pressure).any():
        # A pressure that is entered today does not show that the loggers' files should have come by now.
        fallen &= wiring.is_pressure | (gap > _DAYS_BETWEEN_IMPORTS)
    memory.is_silent ^= back | fallen
    return Silence(np.flatnonzero(fallen), np.flatnonzero(back))
