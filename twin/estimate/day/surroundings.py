"""What surrounds each panel on each day, worked out for a stretch of days at once.

None of it depends on the filter, and an operation on a month costs little more than one on a day.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from viptwin.estimate.inputs import climate
from viptwin.estimate.inputs import wiring as w
from viptwin.estimate.inputs.fleet import Fleet
from viptwin.estimate.memory import Memory
from viptwin.estimate.wall.correction import MeterDay
from viptwin.models.constants import Array
from viptwin.models.instruments import Warmth

_CLIMATE = np.c_[[w.T_INNER, w.T_OUTER, w.RH_INNER, w.RH_OUTER]]


class Surroundings(NamedTuple):
    """Each has the panels along its last axis."""

    sensed_temperature: Array  # (inner, outer) at the panel's own thermometers; NaN where not measured
    face_temperature: Array  # the same at its faces, or its zone's
    has_own_climate: Array
    is_climate_known: Array  # as in `PanelMemory`, after this day
    is_climate_measured: Array
    tally: Array
    warmth: Array  # the rows of `Warmth` at the day's two extremes, about the meter's `difference`
    spot_warmth: Array  # their mean, and half the range of the temperature
    has_flux: Array  # these six are the day's `MeterDay`
    flux: Array
    difference: Array
    flux_variance: Array
    lasting_deviation: Array
    coverage: Array


def side_by_side(fleet: Fleet, days: int) -> Fleet:
    """So many days, as if they were so many fleets in zones of their own."""
    if days == 1:
        return fleet
    zones = fleet.zone + (fleet.zone.max() + 1) * np.arange(days)[:, None]
    return replace(fleet.take(np.tile(np.arange(len(fleet)), days)), zone=zones.ravel())


def surroundings_of(
    wide: Fleet,
    wires: w.Connections,
    tables: Array,
    first_day: int,
    usual: Array,
    memory: Memory,
    meters: list[MeterDay],
) -> list[Surroundings]:
    """For screened `tables` of days in a row that share their wiring, and whose month has this `usual` tally.

    `wide` has the days `side_by_side`, and `meters` are those days from `Walls.correct`.
    """
    days, count = len(tables), len(wires.pair)
    panel, day = np.tile(np.arange(count), days), np.repeat(np.arange(days), count)
    cells = wires.sensor[_CLIMATE, panel] + day * tables.shape[2]
    sensed, humidity = np.split(tables[:, w.MEAN].take(cells), 2)

    is_loose = memory.meters.is_loose[:, panel]
    temperature = np.where(is_loose, np.nan, sensed)
    swing = tables[:, w.SWING].take(cells[:2]) + 0 * temperature
    weather = climate.measured_weather(wide, temperature, swing, humidity, wires.pair_share[panel])
    is_stored = first_day + day < wide.installed
    weather[..., is_stored | (first_day + day >= wide.removed)] = np.nan
    face_temperature, is_measured = weather[climate.TEMPERATURE].copy(), ~np.isnan(weather[:: climate.VAPOUR])
    is_known = np.logical_or.accumulate(is_measured.reshape(2, 2, days, count), axis=2).reshape(2, 2, -1)
    is_known |= memory.panels.is_climate_known[..., panel]
    if not is_measured.all():
        typical = climate.weather_of(usual)[..., panel]
        # What was never measured goes with today's temperatures, not with the usual ones.
        typical[climate.VAPOUR, ~is_known[1] & is_measured[0]] = np.nan
        weather = climate.assume_missing(wide, climate.or_else(weather, typical))
        weather = np.where(is_stored, climate.STORAGE_WEATHER, weather)

    difference = np.concatenate([meter.difference for meter in meters])
    warmth = np.array(Warmth.between(*climate.extremes(weather)))
    middle, half = (warmth[:, 0] + warmth[:, 1]) / 2, (warmth[:, 1] - warmth[:, 0]) / 2
    warmth[2] = difference - half[2], difference + half[2]
    whole = (
        sensed,
        face_temperature,
        ~np.isnan(temperature).min(axis=0),
        is_known,
        is_measured.max(axis=(0, 1)),
        climate.tally_of(weather, climate.exposure_in(weather)),
        warmth,
        np.vstack([middle, half[0]]),
    )
    by_day = (np.ascontiguousarray(np.moveaxis(rows.reshape(*rows.shape[:-1], days, count), -2, 0)) for rows in whole)
    return [Surroundings(*one, *meter) for *one, meter in zip(*by_day, meters, strict=True)]
