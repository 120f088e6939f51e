"""A day's heat flux goes into the flux log, the record, and the sums that the filter takes at its next step."""

from typing import NamedTuple

import numpy as np

from viptwin.estimate.day.meter_watch import LEAST_WEIGHT, start_watch, watch_drift, watch_jumps
from viptwin.estimate.day.surroundings import Surroundings
from viptwin.estimate.days import NEVER
from viptwin.estimate.diagnosis.flux_log import WEEK
from viptwin.estimate.filter.tracker import METER_ROWS, ROW, Tracker
from viptwin.estimate.fit.monthly import FluxSums, Renewal
from viptwin.estimate.inputs import climate, priors
from viptwin.estimate.inputs import wiring as w
from viptwin.estimate.state import TwinState
from viptwin.models import instruments
from viptwin.models.ageing import Contents
from viptwin.models.constants import Array
from viptwin.models.instruments import Warmth


class FluxDay(NamedTuple):
    """By panel."""

    is_informative: Array
    is_surprising: Array


def take_flux(
    state: TwinState, tracker: Tracker, wiring: w.Wiring, wires: w.Connections, day: int, around: Surroundings
) -> FluxDay:
    fleet, memory, is_read = tracker.fleet, state.memory, around.has_flux
    for panel in (is_read & (memory.meters.first_day == NEVER)).nonzero()[0].tolist():
        _start_meter(state, tracker, wiring, wires.sensor[w.FLUX, panel], panel, day)

    contents, warmth = Contents(*memory.panels.nominal), Warmth(*around.warmth)
    cool, warm = instruments.heat_flux(fleet.core, contents, warmth, fleet.thickness, fleet.total_cover)
    nominal = (cool + warm) / 2 * np.exp(fleet.edge_gain[0])
    # A day whose flux swings about a small mean errs by a share of the swing.
    size = np.maximum((cool * cool + warm * warm) / 2, np.square(around.flux))
    absolute = climate.or_else(np.square(wiring.deviation[wires.sensor[w.FLUX]]) / 24, priors.PLATE_NOISE**2)
    noise = (absolute + priors.PLATE_RELATIVE_NOISE**2 * size) / around.coverage
    noise += around.flux_variance / memory.noise.factor
    sums = FluxSums.of_day(day + 0.5 - state.record.open.start, around.flux, noise, around.warmth)
    lasting = fleet.conductance * around.lasting_deviation

    per_offset = nominal / noise
    weight, (theirs, inner) = per_offset * nominal, _neighbours(state, wires, fleet.zone, around.sensed_temperature)
    own = climate.or_else(around.sensed_temperature[0] - around.sensed_temperature[1], 0.0)
    # The errors of the temperatures weigh as much more as the panel conducts.
    more = fleet.conductance * np.maximum(memory.meters.ratio[0] - 1, 0) * priors.THERMOMETER_PAIR_DEVIATION
    unsure = noise * memory.noise.factor + np.square(lasting / 4) + np.square(more)
    conducted = around.flux - state.belief.mean[ROW.offset]
    unsure += state.belief.covariance[ROW.offset, ROW.offset]
    is_odd, has_jumped = watch_jumps(memory, day, is_read, conducted, nominal, unsure)
    is_used, has_strayed = is_read & ~is_odd, watch_drift(memory, is_read, conducted, nominal, unsure, lasting)
    logged = [weight, per_offset * around.flux, per_offset, weight * day, weight * FluxSums(*sums).temperature]
    logged += [per_offset * lasting, theirs * theirs, theirs * own, theirs * inner, has_jumped - 1.0 * is_odd]
    memory.flux_log.reach(day)
    # Where the lasting error may be twice the flux, their ratio says nothing.
    is_logged = is_read & (np.abs(nominal) > lasting / 2)
    memory.flux_log.sums[:, day - memory.flux_log.edges[-1]] = np.array([is_read, *logged]) * is_logged

    sums *= is_used
    state.record.add_flux(is_used, sums)
    sums[3] = sums[3] * memory.noise.factor + is_used * WEEK * np.square(lasting)
    memory.pending.flux *= ~has_jumped
    memory.pending.flux += sums
    size = np.maximum(np.square(nominal), np.square(around.flux))
    is_informative = is_used & is_logged & (size > LEAST_WEIGHT * (noise + np.square(lasting)))
    return FluxDay(is_informative, has_jumped | (has_strayed & is_logged))


def _start_meter(state: TwinState, tracker: Tracker, wiring: w.Wiring, column: int, panel: int, day: int) -> None:
    """A meter's errors belong to its installation."""
    state.memory.meters.first_day[panel], belief = day, state.belief
    start_watch(state.memory.meters, panel)
    state.memory.pending.flux[:, panel] = 0.0
    new = tracker.of(panel).new_belief()
    for row in METER_ROWS:
        belief.replace(row, panel, new.mean[row, 0], new.deviation(row, 0))
    if (stated := wiring.gain_deviation[column]) > 0:
        belief.replace(ROW.gain, panel, new.mean[ROW.gain, 0], np.hypot(stated, tracker.fleet.edge_gain[1, panel]))
    gain, offset = (belief.deviation(row, panel) for row in (ROW.gain, ROW.offset))
    drift = np.nan_to_num(wiring.drift_deviation[column])
    state.record.renew_meter(panel, day, Renewal(1.0, gain**2, offset**2, drift**2))


def _neighbours(state: TwinState, wires: w.Connections, zone: Array, faces: Array) -> tuple[Array, Array]:
    """The temperature difference of each panel's undisputed neighbours, and its inner face less theirs. Else 0."""
    is_unread = np.isnan(faces[0] + faces[1])
    is_sound = np.bincount(wires.pair, is_unread | state.memory.panels.is_disputed)[wires.pair] == 0
    own = np.where(is_sound, faces, 0.0)
    others = np.bincount(zone, is_sound * wires.pair_share)[zone] - is_sound
    totals = np.array([np.bincount(zone, face * wires.pair_share)[zone] for face in own])
    has_others = (others > 0.5) & ~is_unread
    theirs = (totals - own) / np.maximum(others, 0.5)
    return (theirs[0] - theirs[1]) * has_others, np.where(has_others, faces[0] - theirs[0], 0.0)
