"""The filter's step. Ageing is slow, so it is taken weekly, and on a day whose readings cannot wait.

The filter follows each panel as the diagnosis has it: damaged or sound, and without the instruments at fault. Its
surprises are what calls for the next diagnosis.
"""

from typing import NamedTuple

import numpy as np

from viptwin.estimate.day.cusum import cusum
from viptwin.estimate.diagnosis.nominal import contents_after, nominal_rates
from viptwin.estimate.diagnosis.posterior import Diagnosis
from viptwin.estimate.filter.kalman import Belief
from viptwin.estimate.filter.tracker import ROW, Expected, Tracker, expected_pressure, keep_possible, let_wander
from viptwin.estimate.fit import monthly
from viptwin.estimate.fit.monthly import FluxSums, Spot, one_for_each_tag
from viptwin.estimate.inputs import climate, priors
from viptwin.estimate.inputs.fleet import Fleet
from viptwin.estimate.memory import PanelMemory, Pending
from viptwin.estimate.state import TwinState
from viptwin.models.constants import ATMOSPHERE, DAY, Array
from viptwin.models.instruments import Warmth

_FAR = 4.0  # deviations, from which a state has changed unseen
# Of `cusum`. Flux is tested far more often, and a fall can wait for more readings, since no failure makes one.
_SPOT_ALARM, _FLUX_ALARM = (3.0, 4.5), (4.0, 6.0)
_TYPE_SCATTER_WEIGHT, _NOMINAL_SCATTER_WEIGHT = 10.0, 4.0  # readings that each counts for


class Surprise(NamedTuple):
    """Of spot readings, one for each panel."""

    expected: Expected
    innovation: Array  # 0 for a bound that is kept
    noise: Array
    variance: Array


def tag_noise(fleet: Fleet, memory: PanelMemory) -> Array:
    """Each tag's variance where none is stated: its own, drawn towards that of its type's tags."""
    (total, weight), kind = memory.tag_scatter, fleet.type
    of_type = (_NOMINAL_SCATTER_WEIGHT + np.bincount(kind, total)) / (
        _NOMINAL_SCATTER_WEIGHT + np.bincount(kind, weight)
    )
    return (
        np.square(fleet.tag_deviation)
        * (_TYPE_SCATTER_WEIGHT * of_type[kind] + total)
        / (_TYPE_SCATTER_WEIGHT + weight)
    )


def _surprise(tracker: Tracker, belief: Belief, spots: Spot, unstated: Array) -> Surprise:
    """`belief` is of these panels alone, and the readings are of one instrument."""
    panels, instrument = spots.panel.astype(np.intp), spots.instrument[0]
    warmth = Warmth(spots.temperature, spots.saturation, spots.difference)
    if instrument == monthly.LABORATORY:
        own = tracker.take(panels)
        expected = own.conductivity(belief.mean, own.fleet.age_at(spots.day + 1), warmth)
    elif instrument == monthly.WEIGHING:
        expected = tracker.take(panels).moisture(belief.mean)
    else:
        tag_age = (spots.day - spots.tag_since) * DAY if instrument == monthly.TAG else None
        expected = expected_pressure(belief.mean, warmth, tag_age)
    noise = climate.or_else(spots.variance, unstated[panels]) / spots.readings + spots.timing_variance
    innovation = spots.value - expected.value
    innovation *= spots.side * innovation >= 0
    return Surprise(expected, innovation, noise, belief.project(expected.jacobian).variance + noise)


def watch_spots(state: TwinState, tracker: Tracker, rows: Array) -> Array:
    """Which of one instrument's readings surprise the filter. A tag's noise is learned from the others."""
    spots, memory = Spot(*rows), state.memory.panels
    panels, unstated = spots.panel.astype(np.intp), tag_noise(tracker.fleet, memory)
    _, innovation, _, variance = _surprise(tracker, state.belief.take(panels), spots, unstated)
    score = innovation / np.sqrt(variance)
    memory.drift[:, 1, panels], is_alarm = cusum(memory.drift[:, 1, panels], score, _SPOT_ALARM)
    if spots.instrument[0] == monthly.TAG:
        # A reading tells of the noise only where the noise makes up most of its variance.
        own = climate.or_else(spots.variance, unstated[panels])
        weight = ((spots.side == 0) & ~is_alarm) * (own / variance) ** 4
        scatter = np.square(score) * own / np.square(tracker.fleet.tag_deviation[panels])
        memory.tag_scatter[:, panels] += weight * scatter, weight
    return is_alarm | (spots.side * innovation > 0)


def predict(tracker: Tracker, belief: Belief, exposure: Array, duration: Array) -> None:
    """Through the days since the last step. `exposure` is their sum."""
    tracker.predict(belief, exposure / np.maximum(duration, 1.0) + 1e-12, duration)


def step(state: TwinState, tracker: Tracker, day: int) -> Array:
    """Take in all that is pending. Gives the panels whose flux has been drifting from what the filter expects."""
    fleet, memory, belief, pending = tracker.fleet, state.memory, state.belief, state.memory.pending
    predict(tracker, belief, pending.exposure, pending.duration)
    let_wander(belief, memory.noise.wander_variance, pending.duration.max(initial=0) / DAY)
    is_drifting = _take_flux(state, tracker, day) if pending.flux[0].any() else np.zeros(len(fleet), dtype=bool)
    if pending.spots.size:
        _take_spots(state, tracker, one_for_each_tag(pending.spots))
    keep_possible(belief)
    memory.pending = Pending.new(len(fleet))
    age_nominal(fleet, memory.panels)
    return np.flatnonzero(is_drifting)


def age_nominal(fleet: Fleet, memory: PanelMemory) -> None:
    memory.nominal = np.array(contents_after(fleet.core, nominal_rates(fleet), memory.exposure + 1e-9)[:2])


def _update(belief: Belief, expected: Array, innovation: Array, noise: Array, is_read: Array, loose: Array) -> None:
    """Where a reading is far off, the state `loose` has changed unseen."""
    projection = belief.project(expected)
    if len(far := np.flatnonzero(is_read & (np.square(innovation) > _FAR**2 * (projection.variance + noise)))):
        change = np.abs(innovation[far]) / np.maximum(np.abs(expected[loose[far], far]), 1e-12)
        most = np.where(loose[far] == ROW.pressure, ATMOSPHERE, 1.0)
        belief.covariance[loose[far], loose[far], far] += np.square(np.minimum(change, most))
        belief.covariance[ROW.leak, ROW.leak, far] += np.square(belief.mean[ROW.leak, far])
        projection = belief.project(expected)
    belief.update(projection, innovation, is_read / (projection.variance + noise))


def _take_flux(state: TwinState, tracker: Tracker, day: int) -> Array:
    memory, belief, fleet = state.memory, state.belief, tracker.fleet
    days = memory.pending.flux[0]
    is_read, means = (
        (days > 0) & memory.panels.is_meter_believed,
        FluxSums(*(memory.pending.flux / np.maximum(days, 1))),
    )
    loose = np.full(len(fleet), ROW.gain)
    for panel, case in state.cases.items():
        if case.is_followed or case.diagnosis.chances["sound"] < 0.5:
            is_open = belief.mean[ROW.pressure, panel] > 0.9 * ATMOSPHERE
            loose[panel] = ROW.air_conduction if is_open else ROW.pressure
    expected = tracker.heat_flux(belief.mean, fleet.age_at(day + 1), means.warmth())
    innovation, noise = is_read * (means.flux - expected.value), means.noise / np.maximum(days, 1) + ~is_read
    score = innovation / np.sqrt(belief.project(expected.jacobian).variance + noise)
    sums, is_alarm = cusum(memory.panels.drift[:, 0], score, _FLUX_ALARM)
    np.copyto(memory.panels.drift[:, 0], sums, where=is_read)
    weight = is_read * np.square(expected.conducted) / noise
    excess = (means.flux - belief.mean[ROW.offset]) / np.where(weight > 0, expected.conducted, 1.0)
    memory.meters.measured += weight * expected.level * excess, weight
    _update(belief, expected.jacobian, innovation, noise, is_read, loose)
    return is_alarm


def _take_spots(state: TwinState, tracker: Tracker, rows: Array) -> None:
    fleet, unstated = tracker.fleet, tag_noise(tracker.fleet, state.memory.panels)
    while rows.size:
        # One instrument, and one reading of each panel, at a time
        own = np.flatnonzero(Spot(*rows).instrument == Spot(*rows).instrument[0])
        own = own[np.unique(rows[0, own], return_index=True)[1]]
        spots, rows = Spot(*rows[:, own]), np.delete(rows, own, axis=1)
        panels, instrument = spots.panel.astype(np.intp), spots.instrument[0]
        belief = state.belief.take(panels)
        expected, innovation, noise, _ = _surprise(tracker, belief, spots, unstated)
        # Tags saturate, and the air is thinner at altitude, so an open panel's pressure says no more.
        is_read = (innovation != 0) & (belief.mean[ROW.pressure] < 0.9 * ATMOSPHERE)
        loose = np.where((instrument == monthly.LABORATORY) & (innovation < 0), ROW.evacuated, ROW.pressure)
        if instrument == monthly.WEIGHING:  # the filter knows no desiccant
            is_read, loose[:] = fleet.capacities[1, panels] == 0, ROW.humidity
        _update(belief, expected.jacobian, innovation, noise, is_read, loose)
        keep_possible(belief)
        state.belief.put(panels, belief)


def restarted(tracker: Tracker, exposure: Array, age: float, damage: Diagnosis | None, ago: float = 0.0) -> Belief:
    """One panel's prior, aged through its exposure, and with the damage that it had some seconds `ago`."""
    belief, fleet = tracker.new_belief(), tracker.fleet
    tracker.predict_years(belief, exposure[:, None] / max(age, 1.0) + 1e-12, np.array([age]), parts=2)
    if damage is not None:
        room = 1 - damage.air / ATMOSPHERE
        rate = min(damage.rate, ATMOSPHERE) / DAY
        belief.loosen(ROW.pressure, 0, damage.air_deviation * room, damage.air - min(rate * room * ago, damage.air))
        belief.replace(ROW.leak, 0, rate, min(damage.rate_deviation / DAY, 2 * rate))
        # The thermometers' offsets now weigh as much more as the panel conducts.
        belief.loosen(
            ROW.offset, 0, (1 - room) * priors.THERMOMETER_PAIR_DEVIATION * (fleet.vented_gas / fleet.thickness)[0]
        )
        keep_possible(belief)
    return belief
