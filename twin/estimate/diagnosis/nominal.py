"""The panel that the diagnosis compares all readings with: a sound one, aged at its data sheet's rates."""

from typing import NamedTuple

import numpy as np

from viptwin.estimate.inputs.fleet import Fleet, Panels
from viptwin.models import instruments
from viptwin.models.ageing import Contents, Exposure, Rates, humidity_after, pressure_after
from viptwin.models.conductivity import core_conductivity
from viptwin.models.constants import DAY, REFERENCE_TEMPERATURE, YEAR, Array, Floats
from viptwin.models.cores import Core

# A sound panel's `deviations`: with a data sheet, and without or with a getter
_STATED, _UNSTATED = (0.8, 1.25, 0.0), (2.0, 2.0, 0.0)
_RATE_WALK, _GETTERED_RATE_WALK = 0.15, 1.5  # in a year
_WATER_SHARE = 0.4  # the isotherm and λ's slope with moisture are less uncertain than a rate, by about this factor
_SHARES = np.linspace(0, 1, 9) ** 1.5  # of its life, between which its course is taken as straight


def nominal_rates(fleet: Fleet, panels: Panels = slice(None)) -> Rates:
    """A getter is as likely spent as not, and a desiccant outlasts it."""
    return Rates(*fleet.rates[:, panels] * np.where(fleet.capacities[:, panels] > 0, [[0.5], [0.0]], 1.0))


def contents_after(core: Core, rates: Rates, exposure: Array, share: Floats = 1.0) -> Contents:
    """After a `share` of this lifelong exposure, which is in seconds."""
    pressure = pressure_after(core.initial_pressure, rates[0] * exposure[0], share)
    return Contents(pressure, humidity_after(core, 0.0, rates[1], Exposure(*exposure), share, steps=2))


class Nominal(NamedTuple):
    """One panel. Times are day numbers."""

    core: Core
    made: float
    today: float
    days: Array  # of its life, on which it had...
    course: Array  # ...this (pressure, humidity, λ)
    wet: Array  # ...and would have had this humidity at a rate one deviation higher
    deviations: Array  # as shares: of its rates of air and of water, and beyond the usual, of its flux when new
    has_getter: bool

    @classmethod
    def of(cls, fleet: Fleet, panel: int, exposure: Array, astray: Array, today: int) -> "Nominal":
        """Its siblings have proved to lie so far `astray`, in the rows of `deviations`."""
        core, made = fleet.core_of(panel), float(fleet.manufactured[panel])
        has_getter = bool(fleet.capacities[0, panel])
        air, water = nominal_rates(fleet, slice(panel, panel + 1))
        is_known = fleet.is_rate_stated[0, panel] and not has_getter
        deviations = np.hypot(_STATED if is_known else _UNSTATED, astray)
        rates = Rates(air, water * np.array([[1.0], [1 + deviations[1]]]))
        both = contents_after(core, rates, exposure, _SHARES)
        humidity, wet = np.asarray(both.humidity)
        contents = both._replace(humidity=humidity)
        return cls(
            core,
            made,
            today,
            made + (today + 1 - made) * _SHARES,
            np.array([*contents[:2], instruments.conductivity(core, contents)]),
            wet,
            deviations,
            has_getter,
        )

    def on(self, days: Array) -> list[Array]:
        """Its (pressure, humidity, λ)."""
        return [np.interp(days, self.days, row) for row in self.course]

    def wetter_by(self, days: Array, temperature: Array) -> Array:
        """The share by which the wet panel conducts more."""
        (pressure, humidity, _), wet = self.on(days), np.interp(days, self.days, self.wet)
        usual, more = core_conductivity(self.core, pressure, np.array([humidity, wet]), temperature)
        return more / usual - 1

    @property
    def uncertain_rise(self) -> float:
        """Of the logarithm of λ, besides what `wetter_by` covers. Water's rise levels off, so it counts for less."""
        pressure, _, (new, *_, now) = self.course
        dry = core_conductivity(self.core, pressure[-1], 0.0, REFERENCE_TEMPERATURE)
        return float(np.hypot(np.log(dry / new), _WATER_SHARE * np.log(now / dry)))

    def ageing_covariance(self, days: Array, risen: float) -> Array:
        """Of a quantity that has `risen` so far in its life, at a rate that is uncertain and wanders."""
        years = np.maximum(days - self.made, 0) * (DAY / YEAR)
        pace = risen / ((self.today + 1 - self.made) * DAY / YEAR)
        early, late = np.minimum.outer(years, years), np.maximum.outer(years, years)
        walk = _GETTERED_RATE_WALK if self.has_getter else _RATE_WALK
        return pace**2 * early * (self.deviations[0] ** 2 * late + walk**2 * early * (late / 2 - early / 6))
