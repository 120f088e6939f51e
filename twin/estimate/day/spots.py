"""A day's pressure readings. The plain ones feed the filter and the record at once."""

import math

import numpy as np

from viptwin.estimate.day import blame, verdicts
from viptwin.estimate.day.context import DayContext
from viptwin.estimate.day.spot_review import BASES, Reading, weigh
from viptwin.estimate.days import NEVER
from viptwin.estimate.detectors.pressure import GATE
from viptwin.estimate.filter.kalman import Belief
from viptwin.estimate.filter.tracker import ROW, expected_pressure
from viptwin.estimate.fit.monthly import Spot
from viptwin.estimate.health.table import Source
from viptwin.estimate.inputs import climate, priors
from viptwin.estimate.inputs import wiring as w
from viptwin.models.constants import DAY, REFERENCE_TEMPERATURE, YEAR, Array, Floats
from viptwin.models.instruments import Warmth
from viptwin.models.vapour import saturation_log_slope

_TYPE_SCATTER_WEIGHT, _NOMINAL_SCATTER_WEIGHT = 10.0, 4.0  # readings that each counts for


def observe(context: DayContext, table: Array) -> None:
    sources: tuple[Source, ...] = ("va_q_check", "tag")
    for source in sources:
        columns = context.wires.sensor[blame.CHANNELS[source]]
        if len(panels := (~np.isnan(table[w.MEAN, columns])).nonzero()[0]):
            _observe_channel(context, source, panels, table[:, columns[panels]])


def hand_deviation(context: DayContext, panels: Array | int, value: Floats) -> Array:
    return np.hypot(priors.HAND_READING_DEVIATION * value, 0.001 * context.fleet.margin[panels])


def variance_of(stated: Floats, usual: Floats) -> Array:
    """Of a reading, from the deviation that is stated for it. NaN stays NaN."""
    least, most = priors.STATED_DEVIATION_LIMITS
    return np.square(np.clip(stated, least * usual, most * usual))


def _spots_of(context: DayContext, source: Source, panels: Array, values: Array) -> Spot:
    wiring, columns = context.wiring, context.wires.sensor[blame.CHANNELS[source], panels]
    value, switch, ends = values[w.MEAN], wiring.switch_above[columns], wiring.range[:, columns]
    side = (values[w.HIGHEST] >= ends[1]).astype(int) - (values[w.LOWEST] <= ends[0])
    value = np.where(side > 0, ends[1], np.where(side < 0, ends[0], value))
    # A switch that answered at all that day is below its threshold.
    side = np.where(np.isnan(switch), side, np.where(values[w.HIGHEST] > 0.5, -1, 1))
    value = np.where(np.isnan(switch), value, switch)
    if source == "tag":
        variance = variance_of(wiring.deviation[columns], context.fleet.tag_deviation[panels])
    else:
        usual = hand_deviation(context, panels, value)
        variance = variance_of(climate.or_else(wiring.deviation[columns], usual), usual)

    temperature, saturation, difference, swing = context.around.spot_warmth[:, panels]
    warmth = Warmth(temperature, saturation, difference)
    # A spot reading catches the day's swing of temperature at some unknown point. Rounds keep their habits, so over
    # the years that error averages out less than noise would.
    vapour = np.minimum(context.state.belief.mean[ROW.humidity, panels], 1.0) * warmth.saturation
    per_kelvin = vapour * saturation_log_slope(warmth.temperature) + value / warmth.temperature
    timing = np.square(per_kelvin * swing) / values[w.HOURS] * (1 + context.age[panels] / (2 * YEAR))
    since = context.state.detectors.panels.tag_since[panels]
    stated = wiring.gain_deviation[columns], wiring.drift_deviation[columns]
    return Spot(
        panels, verdicts.INSTRUMENTS[source], side, since, context.day, value, variance, timing, *warmth, *stated
    )


def _observe_channel(context: DayContext, source: Source, panels: Array, values: Array) -> None:
    state, memory, is_tag = context.state, context.state.detectors.panels, source == "tag"
    for panel in panels[memory.tag_since[panels] == NEVER].tolist() if is_tag else ():
        _start_tag(context, panel)
    spots, belief = _spots_of(context, source, panels, values), state.belief.take(panels)
    nominal = np.square(context.fleet.tag_deviation[panels])
    own_noise = climate.or_else(spots.variance, nominal * _tag_scatter(context)[panels]) if is_tag else spots.variance
    warmth = Warmth(spots.temperature, spots.saturation, spots.difference)
    expected = expected_pressure(belief.mean, warmth, (context.day - spots.tag_since) * DAY if is_tag else None)
    projection, innovation = belief.project(expected.jacobian), spots.value - expected.value
    noise = own_noise + spots.timing_variance
    variance = projection.variance + noise
    is_undisputed = (spots.side == 0) & np.array([panel not in state.verdicts.cases for panel in panels.tolist()])
    is_plain = is_undisputed & (np.square(innovation) < GATE**2 * variance) & (memory.doubted_readings[panels] == 0)
    dry = (spots.value - np.minimum(belief.mean[ROW.humidity], 1.0) * warmth.saturation) * (
        REFERENCE_TEMPERATURE / warmth.temperature
    )
    context.measured_pressure |= dict(zip(panels[spots.side == 0].tolist(), dry[spots.side == 0].tolist(), strict=True))

    belief.update(projection, innovation, is_plain / variance)
    # A leak that is there from the start may pass for ageing, reading by reading.
    least_rate = belief.mean[ROW.air_rate] - 2.5 * np.sqrt(belief.covariance[ROW.air_rate, ROW.air_rate])
    is_too_fast = is_plain & (least_rate * context.fleet.rates[0, panels] > context.fleet.inflow_threshold[panels])
    state.belief.put(panels, belief)
    rows = np.empty((len(spots), len(panels)))
    for row, value in zip(rows, spots, strict=True):
        row[:] = value
    if is_plain.any():
        state.record.add_spots(rows[:, is_plain])
        memory.credit(BASES[source], panels[is_plain], context.day)
        memory.check_day[panels[is_plain]] = context.day
        memory.check_high[panels[is_plain]] = (np.maximum(innovation, 0) + 3 * np.sqrt(variance))[is_plain]
    if is_tag:
        # A reading tells of the noise only where the noise makes up most of its variance.
        weight = is_undisputed * (own_noise / variance) ** 4
        scatter = np.minimum(np.square(innovation) / variance, 9.0) * own_noise / nominal
        memory.tag_scatter[:, panels] += weight * scatter, weight

    for k in np.flatnonzero(~is_plain | is_too_fast).tolist():
        panel = int(panels[k])
        who = f"Sensor {context.wiring.sensors[context.wires.sensor[blame.CHANNELS[source], panel]]}"
        reading = Reading(source, who, Spot(*rows[:, k].tolist()), float(noise[k]))
        weigh(context, panel, reading, _as_new(context, panel) if is_too_fast[k] else None)


def _as_new(context: DayContext, panel: int) -> Belief:
    """The prior, aged until today."""
    tracker, age = context.tracker.of(panel), context.age[panel]
    belief = tracker.new_belief()
    tracker.predict(belief, context.state.detectors.panels.exposure[:, [panel]] / age, age, steps=4)
    return belief


def _start_tag(context: DayContext, panel: int) -> None:
    """A tag's errors and its scatter belong to its installation."""
    memory, wiring, column = context.state.detectors.panels, context.wiring, context.wires.sensor[w.TAG, panel]
    memory.tag_since[panel], memory.tag_scatter[:, panel] = context.day, 0.0
    for row, stated in (
        (ROW.tag_offset, wiring.deviation[column]),
        (ROW.tag_drift, wiring.drift_deviation[column] / YEAR),
        (ROW.tag_gain, wiring.gain_deviation[column]),
    ):
        deviation = context.tracker.prior_deviation[row, panel] if math.isnan(stated) else stated
        context.state.belief.replace(row, panel, 0.0, deviation)


def _tag_scatter(context: DayContext) -> Array:
    """Each tag's variance over the nominal one: its own, drawn towards that of its type's tags."""
    (total, weight), kind = context.state.detectors.panels.tag_scatter, context.fleet.type
    of_type = (_NOMINAL_SCATTER_WEIGHT + np.bincount(kind, total)) / (
        _NOMINAL_SCATTER_WEIGHT + np.bincount(kind, weight)
    )
    return (_TYPE_SCATTER_WEIGHT * of_type[kind] + total) / (_TYPE_SCATTER_WEIGHT + weight)
