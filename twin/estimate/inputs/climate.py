"""The climate at each panel's faces: measured, borrowed from its zone, remembered, stated or assumed."""

from dataclasses import dataclass

import numpy as np

from viptwin.estimate.inputs import priors
from viptwin.estimate.inputs.construction import usual_sun
from viptwin.estimate.inputs.fleet import Fleet
from viptwin.estimate.unknowns import Slopes, Unknowns
from viptwin.models import ageing
from viptwin.models.ageing import Exposure
from viptwin.models.constants import REFERENCE_HUMIDITY, REFERENCE_TEMPERATURE, ZERO_CELSIUS, Array, Floats
from viptwin.models.vapour import saturation_log_slope, saturation_pressure

# A period's weather is an array of (these three, inner and outer face, ..., panels).
TEMPERATURE, VARIANCE, VAPOUR = range(3)
# Days add up in a tally, whose rows are their count, their exposures, and the moments of their weather.
DAYS, EXPOSURE, MOMENTS, TALLY_ROWS = 0, slice(1, 4), slice(4, 10), 10

_WALL_TEMPERATURE = ZERO_CELSIUS + np.array([[21.0], [14.0]])  # sun and cover keep the outer face above the air
_WALL_VARIANCE = np.square([[1.0], [7.0]])
_WALL_HUMIDITY = np.array([[0.5], [0.75]])
_HOT, _ROOM_VAPOUR = ZERO_CELSIUS + 35, 1200.0  # so hot a face is a tank's or a pipe's, in the air of a room
_REMEMBERED_DAYS = 300  # of each month, so ten years: a building's use changes
_DAYS_FOR_A_MONTH = 7  # before a calendar month counts as seen
_NOMINAL = Unknowns()


def extremes(weather: Array) -> Array:
    """(faces, 2, ..., panels): a cool and a warm moment, whose mean stands for the period (Gauss's two-point rule)."""
    temperature, swing = weather[TEMPERATURE], np.sqrt(weather[VARIANCE])
    return np.stack([temperature - swing, temperature + swing], axis=1)


def exposure_in(weather: Array, unknowns: Unknowns = _NOMINAL) -> Array:
    """The mean (air, wetting, drying). Vapour pressure holds steady while the temperature swings."""
    temperature = extremes(weather)
    humidity = np.minimum(weather[VAPOUR][:, None] / saturation_pressure(temperature), 1.0)
    moments = ageing.exposure(
        temperature[0],
        temperature[1],
        humidity[0],
        humidity[1],
        priors.ACTIVATION_ENERGY + unknowns.air_energy,
        priors.ACTIVATION_ENERGY + unknowns.water_energy,
        priors.AIR_PER_HUMIDITY + unknowns.air_per_humidity,
        priors.WATER_PER_HUMIDITY + unknowns.water_per_humidity,
        ageing.COLD_FACE_WEIGHT + unknowns.cold_weight,
    )
    both = np.array(moments)
    return (both[:, 0] + both[:, 1]) / 2


def slopes_in(weather: Array) -> Array:
    """The rows of `Slopes`, which `as_slopes` names."""
    nominal = exposure_in(weather)

    def slope(step: float, *names: str) -> Array:
        return np.log(exposure_in(weather, Unknowns(**dict.fromkeys(names, step))) / nominal) / step

    per_humidity = slope(1e-3, "air_per_humidity", "water_per_humidity")
    return np.concatenate([slope(10.0, "air_energy", "water_energy"), per_humidity, slope(1e-3, "cold_weight")[2:]])


def as_slopes(rows: Array) -> Slopes:
    return Slopes(Exposure(*rows[:3]), Exposure(*rows[3:6]), rows[6])


def tally_of(weather: Array, exposure: Array) -> Array:
    """One day."""
    warmth = weather[TEMPERATURE] - REFERENCE_TEMPERATURE
    return np.concatenate(
        [np.ones_like(exposure[:1]), exposure, warmth, np.square(warmth) + weather[VARIANCE], weather[VAPOUR]]
    )


def weather_of(tally: Array) -> Array:
    warmth, square, vapour = np.divide(tally[MOMENTS], tally[DAYS], dtype=float).reshape(3, 2, *tally.shape[1:])
    return np.array([warmth + REFERENCE_TEMPERATURE, np.maximum(square - np.square(warmth), 0.0), vapour])


# Before a panel is built in: the data sheet's conditions
_IN_STORE = [REFERENCE_TEMPERATURE, 0.0, REFERENCE_HUMIDITY * float(saturation_pressure(REFERENCE_TEMPERATURE))]
STORAGE_WEATHER = np.tile(np.array(_IN_STORE)[:, None, None], (1, 2, 1))
STORAGE_TALLY = tally_of(STORAGE_WEATHER, exposure_in(STORAGE_WEATHER))


def assume_missing(fleet: Fleet, weather: Array) -> Array:
    """Fill what is NaN with the zone's stated climate, or else with a heated wall in a temperate one."""
    stated_temperature, stated_humidity = fleet.stated_climate
    temperature = or_else(weather[TEMPERATURE], or_else(stated_temperature, _WALL_TEMPERATURE))
    variance = or_else(weather[VARIANCE], _WALL_VARIANCE)
    saturation = saturation_pressure(temperature)
    assumed = np.where(temperature > _HOT, _ROOM_VAPOUR, _WALL_HUMIDITY * saturation)
    vapour = or_else(weather[VAPOUR], or_else(np.maximum(stated_humidity, 0.01) * saturation, assumed))
    return np.array([temperature, variance, vapour])


def assumed_tally(fleet: Fleet) -> Array:
    weather = assume_missing(fleet, np.full((3, 2, len(fleet)), np.nan))
    return tally_of(weather, exposure_in(weather))


def or_else(values: Array, fallback: Floats) -> Array:
    return np.where(np.isnan(values), fallback, values)


def zone_mean(values: Array, weight: Array, zone: Array) -> Array:
    """For each panel, the weighted mean of its zone's values that are not NaN. Leading axes are kept apart."""
    flat = values.reshape(-1, len(zone))
    cell = (zone + (zone.max() + 1) * np.arange(len(flat))[:, None]).ravel()
    known = ~np.isnan(flat)
    total = np.bincount(cell, np.where(known, flat * weight, 0.0).ravel())
    count = np.bincount(cell, (known * weight).ravel())
    return (total / np.where(count > 0, count, np.nan))[cell].reshape(values.shape)


def measured_weather(fleet: Fleet, temperature: Array, swing: Array, humidity: Array, share: Array) -> Array:
    """A day's weather from each panel's own sensors, else from its zone's. NaN where there are neither."""
    weather = np.array([temperature, np.square(swing), humidity])
    if np.isnan(temperature).any():
        weather[:VAPOUR] = or_else(weather[:VAPOUR], zone_mean(weather[:VAPOUR], share, fleet.zone))
    # Vapour pressure holds steady through a day, so mean humidity overstates it when the temperature swings.
    at_sensor = or_else(weather[TEMPERATURE], fleet.stated_climate[0])
    overstated = 1 + np.square(saturation_log_slope(at_sensor)) * np.fmax(weather[VARIANCE], 0.0) / 2
    weather[VAPOUR] = np.minimum(np.maximum(humidity, 0.01), 1.0) * saturation_pressure(at_sensor) / overstated
    if np.isnan(humidity).any():
        weather[VAPOUR] = or_else(weather[VAPOUR], zone_mean(weather[VAPOUR], share, fleet.zone))
    if fleet.total_cover.any():
        sun = or_else(usual_sun(fleet.sun[0], at_sensor[1]), fleet.sun[0])
        flux = np.nan_to_num(at_sensor[0] - at_sensor[1] - sun) * fleet.conductance
        weather[TEMPERATURE] += np.array([-fleet.cover[0] * flux, fleet.cover[1] * flux + sun])
        weather[VARIANCE] *= np.square(fleet.swing_share)
    return weather


@dataclass(frozen=True)
class Climatology:
    """A tally for each calendar month, in which old years fade."""

    tallies: Array  # (rows, 12, panels)

    @classmethod
    def empty(cls, count: int) -> "Climatology":
        return cls(np.zeros((TALLY_ROWS, 12, count), dtype=np.float32))

    def with_days(self, month: int, tally: Array) -> "Climatology":
        tallies = self.tallies.copy()
        room = (_REMEMBERED_DAYS - tally[DAYS]) / np.maximum(tallies[DAYS, month], 1)
        tallies[:, month] = tallies[:, month] * np.minimum(room, 1.0) + tally
        return Climatology(tallies)

    def usual(self, fleet: Fleet) -> Array:
        """The tally of a usual day in each month. One not seen is the mean of those seen, or else is assumed."""
        days = self.tallies[DAYS]
        means, weight = self.tallies / np.maximum(days, 1), np.minimum(days, _DAYS_FOR_A_MONTH)
        total = weight.sum(axis=0)
        overall = np.where(total > 0, (means * weight).sum(axis=1) / np.maximum(total, 1), assumed_tally(fleet))
        return np.where(days < _DAYS_FOR_A_MONTH, overall.astype(np.float32)[:, None], means)

    def months_seen(self) -> Array:
        return (self.tallies[DAYS] >= _DAYS_FOR_A_MONTH).sum(axis=0)

    def monthly_weather(self) -> Array:
        """NaN in a month that was not seen."""
        return weather_of(np.where(self.tallies[DAYS] >= _DAYS_FOR_A_MONTH, self.tallies, np.nan))
