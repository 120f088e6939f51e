"""The climate that each panel has lived through, period by period, and its course through that climate."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from viptwin.estimate import unknowns
from viptwin.estimate.fit.monthly import FitInput
from viptwin.estimate.inputs import climate
from viptwin.estimate.inputs.fleet import Fleet, Panels
from viptwin.estimate.unknowns import Unknowns
from viptwin.models.ageing import Contents, Exposure, advance, worn_time
from viptwin.models.constants import DAY, YEAR, Array

_MOST_LEAD_IN_STEPS = 16
_STORED_DAYS = 90  # unless a date or a measured climate says otherwise
_LONG_STEP_DAYS = 100


class Conditions(NamedTuple):
    """A mean climate, as the ageing ODEs need it."""

    exposure: Array  # at the nominal constants
    slopes: Array

    @classmethod
    def of(cls, tally: Array) -> "Conditions":
        tally = np.where(tally[climate.DAYS] > 0, tally, climate.STORAGE_TALLY.reshape(-1, *[1] * (tally.ndim - 1)))
        return cls(tally[climate.EXPOSURE] / tally[climate.DAYS], climate.slopes_in(climate.weather_of(tally)))

    @classmethod
    def of_each(cls, tallies: Iterable[Array]) -> "Conditions":
        """By period. All at once would take many times the memory of the result."""
        return cls(*(np.stack(rows, axis=1) for rows in zip(*map(cls.of, tallies), strict=True)))

    @classmethod
    def mean_of(cls, periods: "Conditions", weights: Array) -> "Conditions":
        """Over the periods, which run along the second axis."""
        weighted = periods.exposure * weights
        by_slope = weighted[[0, 1, 2, 0, 1, 2, 2]]
        return cls(
            weighted.sum(axis=1) / weights.sum(axis=0), (periods.slopes * by_slope).sum(axis=1) / by_slope.sum(axis=1)
        )

    def take(self, *index: Panels | int) -> "Conditions":
        return Conditions(self.exposure[..., *index], self.slopes[..., *index])

    def under(self, values: Unknowns) -> Exposure:
        return unknowns.exposure_of(Exposure(*self.exposure), climate.as_slopes(self.slopes), values)


class Trajectory(NamedTuple):
    """Each is (boundaries, variants, panels)."""

    pressure: Array
    humidity: Array
    air: Array  # Pa that the envelope has offered, whether the getter or the core took it
    bound_water: Array  # kg/kg in the desiccant


@dataclass(frozen=True)
class FitTimeline:
    fleet: Fleet
    boundaries: Array  # the days on which the periods start, and the end of the last
    conditions: Conditions  # by period and panel

    @property
    def ages(self) -> Array:
        return self.fleet.age_at(self.boundaries[:, None])

    def take(self, panels: Panels) -> "FitTimeline":
        return FitTimeline(self.fleet.take(panels), self.boundaries, self.conditions.take(panels))

    def lifelong(self) -> Conditions:
        return Conditions.mean_of(self.conditions, np.diff(self.ages, axis=0) + 1e-6)

    def run(self, values: Unknowns) -> Trajectory:
        """From manufacture on. Each unknown is (variants, panels)."""
        fleet, ages = self.fleet, self.ages[:, None]
        core, rates = unknowns.core_of(fleet, values), unknowns.rates_of(fleet, values)
        new = unknowns.new_contents(fleet, values)
        by_period = np.array(Conditions(*(rows[:, :, None] for rows in self.conditions)).under(values))
        durations = worn_time(values.film_growth / YEAR, ages[:-1], np.diff(ages, axis=0))
        result = Trajectory(*np.zeros((len(Trajectory._fields), len(ages), *durations.shape[1:])))
        result.air[1:] = rates.pressure * np.cumsum(by_period[0] * durations, axis=0)
        result.pressure[0], contents = new.pressure, new
        for k, days in enumerate(np.diff(self.boundaries).tolist()):
            exposure = Exposure(*by_period[:, k])
            contents = advance(core, contents, rates, exposure, durations[k], 1 if days > _LONG_STEP_DAYS else None)
            result.pressure[k + 1], result.humidity[k + 1] = contents.pressure, contents.humidity
            if new.desiccant is not None and contents.desiccant is not None:
                result.bound_water[k + 1] = new.desiccant - contents.desiccant
        return result

    def place(self, day: Array) -> tuple[Array, Array]:
        """For times in days, by reading and panel: the period of each, and how much of its ageing has passed."""
        period = np.clip(np.searchsorted(self.boundaries, day, "right") - 1, 0, len(self.boundaries) - 2)
        start, end = (self.fleet.age_at(self.boundaries[period + k]) for k in (0, 1))
        return period, np.clip((self.fleet.age_at(day) - start) / np.maximum(end - start, DAY), 0.0, 1.0)


def between(course: Array, period: Array, share: Array) -> Array:
    """One of a trajectory's arrays at the times that `FitTimeline.place` has placed: (readings, variants, panels)."""
    by_panel, panel = course.transpose(0, 2, 1), np.arange(course.shape[2])
    before = by_panel[period, panel]
    return np.ascontiguousarray((before + (by_panel[period + 1, panel] - before) * share[..., None]).transpose(0, 2, 1))


def contents_between(trajectory: Trajectory, period: Array, share: Array) -> Contents:
    return Contents(between(trajectory.pressure, period, share), between(trajectory.humidity, period, share))


def timeline_of(fleet: Fleet, evidence: FitInput, usual: Array) -> FitTimeline:
    """A day without a measurement, also one before the first, gets its month's `usual` climate."""
    born = int(fleet.manufactured.min()) if len(fleet) else 0
    first = evidence.periods[0].start if evidence.periods else born + 1
    steps = min(-(-max(first - born, 0) // 365), _MOST_LEAD_IN_STEPS)
    lead_in = np.linspace(born, first, steps, endpoint=False).astype(np.int64).tolist()
    boundaries = np.array([*lead_in, first, *(period.end for period in evidence.periods)])
    measured: Iterable[Array] = [np.zeros((climate.TALLY_ROWS, 1))] * steps + [p.climate for p in evidence.periods]

    # No panel is built in on the day that it is made.
    stored_until = np.where(fleet.installed > fleet.manufactured, fleet.installed, fleet.manufactured + _STORED_DAYS)

    def one(start: int, end: int, tally: Array) -> Array:
        months = np.arange(start, end).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12
        typical = np.einsum("m,rmn->rn", np.bincount(months, minlength=12) / len(months), usual)
        made, built_in, gone = (np.clip(day, start, end) for day in (fleet.manufactured, stored_until, fleet.removed))
        missing = np.maximum(gone - made - tally[climate.DAYS], 0)
        stored = np.minimum(np.minimum(built_in, gone) - made, missing)
        return tally + (missing - stored) * typical + stored * climate.STORAGE_TALLY

    return FitTimeline(fleet, boundaries, Conditions.of_each(map(one, boundaries[:-1], boundaries[1:], measured)))
