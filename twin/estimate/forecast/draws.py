"""Draws of each panel's present state and future course.

Every panel uses the same fixed set of standard normal points, so a result is repeatable and does not depend on the
order of the panels. Draws run along the second last axis, and panels along the last.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property
from statistics import NormalDist
from zlib import crc32

import numpy as np

from viptwin.estimate import unknowns
from viptwin.estimate.filter.kalman import Belief
from viptwin.estimate.filter.tracker import ROW, State, Tracker
from viptwin.estimate.fit.hierarchy import root_of
from viptwin.estimate.fit.posterior import FACTORS, OWN_ROWS, SHARED_ROWS, Posterior
from viptwin.estimate.fit.timeline import Conditions
from viptwin.estimate.forecast.bands import band, state_bands
from viptwin.estimate.inputs import priors
from viptwin.estimate.inputs.fleet import Fleet
from viptwin.estimate.unknowns import INDEX, TRAITS, Unknowns
from viptwin.models.ageing import SODDEN, Contents, Exposure, Rates, pressure_after
from viptwin.models.constants import ATMOSPHERE, DAY, MBAR, YEAR, Array, Floats
from viptwin.models.cores import Core
from viptwin.models.course import HORIZON, Course, service_life

_OWN_STATES = ROW.cover  # of the daily filter: those before this row
_FUTURE = 3  # what no reading tells: the future exposure to air and to water, and a leak's future
_LARGE_FLEET = 2000
_DRAWS_AT_ONCE = 32_768  # so that the arrays stay in the processor's cache
_FIT_LASTS = 32 * DAY  # the record has news at each month's end
_GOLDEN = (5**0.5 - 1) / 2  # its multiples pick an even share of any run of draws
_STEPS, _HALVINGS = 3, 6
_POOREST = NormalDist().inv_cdf(1 - priors.POOR_CORE_CHANCE)


@cache
def _points(count: int) -> Array:
    """Mirrored pairs, rotated so that their mean is exactly 0 and their covariance exactly 1."""
    half: Array = np.random.default_rng(296).standard_normal((FACTORS + _OWN_STATES + _FUTURE, count // 2))
    half = np.linalg.solve(np.linalg.cholesky(half @ half.T / half.shape[1]), half)
    return np.concatenate([half, -half], axis=1)


@dataclass(frozen=True)
class Draws:
    panels: Array
    fleet: Fleet
    values: Unknowns
    age: Array  # s, at which the course starts
    course: Course
    rates: Rates  # at that age, as a data sheet would give them, with any leak

    def on(self, age: Floats) -> tuple[Contents, Core]:
        """At a later age."""
        time = np.maximum(age - self.age, 0).astype(np.float32)
        return self.course.contents_at(time), unknowns.aged(self.course.core, self.course.core_drift * time)

    def bands(self, age: Floats) -> Array:
        """Those of `state_bands`, then of the two rates in the report's units."""
        air, water = (band(np.asarray(rate)) * YEAR for rate in self.rates)
        return np.concatenate([state_bands(*self.on(age)), air / MBAR, water * 100])

    def years_left(self) -> Array:
        return service_life(self.course, self.fleet.limit, _HALVINGS) / YEAR


class Forecaster:
    """All that follows from one fit. It is kept until the record has news."""

    def __init__(self, posterior: Posterior, months_seen: Array, is_for_sums: bool = False) -> None:
        """With `is_for_sums`, each batch and panel has its own order of its own points, so that draws can be added."""
        self.posterior, self.fleet, self.months_seen = posterior, posterior.timeline.fleet, months_seen
        self.points = _points(512 if len(self.fleet) <= _LARGE_FLEET and not is_for_sums else 128)
        self._is_for_sums = is_for_sums
        self._factors = np.tile(self.points[:FACTORS].astype(np.float32), (len(posterior.skewed), 1, 1))  # by family
        for factors, skewed in zip(self._factors, posterior.skewed, strict=True):
            for k, shape in skewed.items():
                factors[k] = shape.standardised(factors[k])

    def in_parts(self, panels: Array) -> Iterator[Array]:
        size = _DRAWS_AT_ONCE // self.points.shape[1]
        return (panels[start : start + size] for start in range(0, len(panels), size))

    def draw(self, panels: Array) -> Draws:
        """Sound panels, from the end of the fit's evidence."""
        posterior, fleet = self.posterior, self.fleet.take(panels)
        fleet, age = _single(fleet), fleet.age_at(posterior.day)
        values, (air, water), single_age = *self._unknowns(panels), age.astype(np.float32)
        core, new = unknowns.core_of(fleet, values), unknowns.new_contents(fleet, values)
        drift, growth = unknowns.drift_of(fleet, values), np.maximum(values.film_growth, 0.0) / YEAR
        rates = Rates(*(rate * np.exp(growth * single_age) for rate in unknowns.rates_of(fleet, values)))

        # What each sorbent can still bind. Below zero, it is what has gone on into the core.
        intakes, is_active = (air, water * core.isotherm_slope), posterior.is_sorbent_active[:, panels]
        left = [
            (0.0 if capacity is None else capacity) - intake for capacity, intake in zip(new[2:], intakes, strict=True)
        ]
        # Where the readings show that a sorbent still works, no draw has it spent.
        left = [
            np.where(works, np.abs(room), room) if works.any() else room
            for works, room in zip(is_active, left, strict=True)
        ]
        pressure = pressure_after(new.pressure, np.maximum(-left[0], 0.0), 1.0)
        humidity = np.minimum(np.maximum(-left[1], 0.0) / core.isotherm_slope, SODDEN)
        climate = self._future_climate(panels, values)
        air_delay, water_delay = (
            np.maximum(room, 0.0) / (rate * factor) for room, rate, factor in zip(left, rates, climate, strict=False)
        )
        aged = unknowns.aged(core, drift * single_age)
        course = Course(aged, rates, climate, pressure, humidity, drift, air_delay, water_delay, _STEPS, growth)
        return Draws(panels, fleet, values, age, course, rates)

    def _unknowns(self, panels: Array) -> tuple[Unknowns, Array]:
        """Also all the air and the water that have come in. Panels of one family share a column of its constants."""
        posterior, (families, place) = self.posterior, np.unique(self.posterior.family[panels], return_inverse=True)
        factors, mean = self._factors[families], posterior.mean[panels].T[:, None].astype(np.float32)
        shared = (posterior.shared_loading[families] @ factors).transpose(1, 2, 0)
        if len(families) == 1:
            shared = shared + mean[SHARED_ROWS, :, :1]
        else:
            shared, factors = shared[:, :, place] + mean[SHARED_ROWS], factors[place]
        if self._is_for_sums:
            factors = np.array([self._shuffled(panel) for panel in panels.tolist()])
        own = np.ascontiguousarray((posterior.loading[panels] @ factors).transpose(1, 2, 0))
        # In the draws with the poorest cores, a meter that reads high is right.
        core = own[INDEX["evacuated"]]
        deviation = np.linalg.norm(posterior.loading[panels, INDEX["evacuated"]], axis=1)
        core += (core > _POOREST * deviation) * np.log1p(posterior.gains.excess[panels])
        own += mean[OWN_ROWS]
        return Unknowns(*own[:TRAITS], *shared), np.exp(own[TRAITS:])

    def _shuffled(self, panel: int) -> Array:
        factors = self._factors[self.posterior.family[panel]].copy()
        seeds = int(self.fleet.batch[panel]), crc32(self.fleet.ids[panel].encode())
        for rows, seed in zip(np.split(factors[-2 * TRAITS :], 2), seeds, strict=True):
            np.random.default_rng(seed).shuffle(rows, axis=1)
        return factors

    def _future_climate(self, panels: Array, values: Unknowns) -> Exposure:
        # A climate that was never measured is already in the fitted rates.
        seen = self.months_seen[panels]
        unseen = (1 - seen / 12) * (self.posterior.has_climate[panels])
        deviation = np.hypot(priors.FUTURE_CLIMATE_DEVIATION, priors.UNSEEN_SEASONS_DEVIATION * unseen)
        first, second = (self.points[-_FUTURE:-1, :, None] * deviation).astype(np.float32)
        air, water = np.exp(first), np.exp(0.8 * first + 0.6 * second)
        climate = Conditions(*(rows.astype(np.float32) for rows in self.posterior.year.take(panels))).under(values)
        return Exposure(climate.air * air, climate.wetting * water, climate.drying * water)

    def picked(self, share: Array) -> Array:
        """That share of each panel's draws."""
        return (np.arange(self.points.shape[1]) * _GOLDEN % 1)[:, None] < share

    def draw_own(self, panels: Array, tracker: Tracker, belief: Belief, age: Array, share: Array) -> Draws:
        """Panels that may have left the fit's model. That `share` of their draws comes from their own filters.

        All but the first argument hold just these panels.
        """
        sound, fleet = self.draw(panels), tracker.fleet
        root = root_of(belief.covariance[:_OWN_STATES, :_OWN_STATES].transpose(2, 0, 1))
        shift = (root @ self.points[FACTORS:-_FUTURE]).transpose(1, 2, 0)
        state = State(*(belief.mean[:_OWN_STATES, None] + shift))
        leak = _positive(belief.mean[ROW.leak], shift[ROW.leak])
        nominal = self.posterior.year.exposure[0, panels] * fleet.rates[0] * np.maximum(state.air_rate, 0.1)
        future_leak = leak * np.exp(priors.FUTURE_LEAK_DEVIATION * self.points[-1, :, None])
        to_rated = 1 / sound.course.climate.air
        is_own = self.picked(share)
        contents, core = sound.on(age)
        own_core = tracker.core(state, age)

        def either(own: Floats, other: Floats) -> Array:
            return np.where(is_own, own, other)

        course = replace(
            sound.course,
            core=Core(*(either(getattr(own_core, field.name), getattr(core, field.name)) for field in fields(Core))),
            rates=Rates(either((nominal + future_leak) * to_rated, sound.rates.pressure), sound.rates.moisture),
            pressure=either(np.clip(state.pressure, fleet.core.initial_pressure / 10, ATMOSPHERE), contents.pressure),
            humidity=either(np.clip(state.humidity, (leak > 0) * contents.humidity, SODDEN), contents.humidity),
            air_delay=either(0.0, sound.course.air_delay),
        )
        rates = Rates(either(nominal * to_rated + leak, sound.rates.pressure), sound.rates.moisture)
        return Draws(panels, fleet, sound.values, age, course, rates)

    def sound_bands(self, age: Array) -> Array:
        """`Draws.bands` of all panels. Within the month that a fit lasts, they run straight."""
        _, first, last = self._outlook
        share = np.maximum(age - self.fleet.age_at(self.posterior.day), 0) / _FIT_LASTS
        bands = first + (last - first) * share
        for panels in self.in_parts(np.flatnonzero(share > 1)):
            bands[:, panels] = self.draw(panels).bands(age[panels])
        return bands

    @property
    def lives(self) -> Array:
        """Years from manufacture to the limit, if each panel stays sound. Infinite beyond the horizon."""
        return self._outlook[0]

    @cached_property
    def _outlook(self) -> tuple[Array, Array, Array]:
        lives = np.empty((self.points.shape[1], len(self.fleet)), dtype=np.float32)
        first, last = np.empty((2, 15, len(self.fleet)))
        for panels in self.in_parts(np.arange(len(self.fleet))):
            draws = self.draw(panels)
            first[:, panels], last[:, panels] = draws.bands(draws.age), draws.bands(draws.age + _FIT_LASTS)
            left = draws.years_left()
            past = np.flatnonzero((left == 0).any(axis=0))
            lives[:, panels] = draws.age / YEAR + left
            if len(past):
                passed = np.minimum(self._lives_from_new(panels[past]), draws.age[past] / YEAR)
                lives[:, panels[past]] = np.where(left[:, past] == 0, passed, lives[:, panels[past]])
        return np.where(lives > HORIZON / YEAR, np.inf, lives), first, last

    def _lives_from_new(self, panels: Array) -> Array:
        """For draws whose crossing lies behind, in the mean of the climate that they have had."""
        draws = self.draw(panels)
        climate = self.posterior.timeline.take(panels).lifelong()
        return (
            service_life(course_from_new(draws.fleet, draws.values, climate), draws.fleet.limit, 2 * _HALVINGS) / YEAR
        )


def course_from_new(fleet: Fleet, values: Unknowns, conditions: Conditions) -> Course:
    """From the day of manufacture, in a steady climate."""
    climate, rates = conditions.under(values), unknowns.rates_of(fleet, values)
    core, new = unknowns.core_of(fleet, values), unknowns.new_contents(fleet, values)
    air_delay, water_delay = (
        0.0 if capacity is None else capacity / (rate * factor)
        for capacity, rate, factor in zip(new[2:], rates, climate, strict=False)
    )
    drift, growth = unknowns.drift_of(fleet, values), np.maximum(values.film_growth, 0.0) / YEAR
    return Course(core, rates, climate, new.pressure, 0.0, drift, air_delay, water_delay, _STEPS, growth)


def _single(fleet: Fleet) -> Fleet:
    """With what a course takes of it in single precision, which is ample for draws and twice as fast."""
    names = "rates", "capacities", "core_fields", "limit"
    return replace(fleet, **{name: getattr(fleet, name).astype(np.float32) for name in names})


def _positive(mean: Array, shift: Array) -> Array:
    """Log-normal draws with about the spread of `shift`, about a median of `mean` or half that spread."""
    deviation = shift.std(axis=0)
    median = np.maximum(mean, deviation / 2)
    spread = np.sqrt(np.log1p(np.square(deviation / np.where(median > 0, median, 1.0))))
    return median * np.exp(spread * shift / np.where(deviation > 0, deviation, 1.0))
