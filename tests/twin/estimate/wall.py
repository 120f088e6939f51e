"""A simulated wall for the twin's tests: panels with known truth, whose constants differ from the twin's priors."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from viptwin.estimate.days import day_number
from viptwin.estimate.twin import Twin
from viptwin.ingest.readings import DAY_MS, Series
from viptwin.ingest.rollup import rollup
from viptwin.models import ageing
from viptwin.models.conductivity import core_conductivity
from viptwin.models.constants import DAY, MBAR, YEAR
from viptwin.models.cores import CORES
from viptwin.models.course import Course, service_life
from viptwin.models.sorption import moisture_content
from viptwin.models.vapour import saturation_pressure
from viptwin.site.model import Site

START = date(2020, 10, 1)
PER_DAY = 12
THICKNESS = 0.02
SILICA = replace(CORES["fumed-silica"], evacuated_conductivity=0.00414, half_pressure=680 * MBAR, isotherm_slope=0.075)
TYPES = {
    "silica": {
        "core": "fumed-silica",
        "envelope": "MF3",
        "thickness_mm": 20,
        "lambda_initial": 0.0042,
        "pressure_rise_mbar_per_year": 2.0,
        "moisture_gain_percent_per_year": 0.12,
    },
    "fibre": {"core": "glass-fibre", "envelope": "AF", "thickness_mm": 20, "lambda_initial": 0.0028},
}
TYPES["odd"] = TYPES["silica"]  # for panels that should not teach the others


def on(day):
    return START + timedelta(days=day)


@dataclass
class Truth:
    pressure: np.ndarray  # by day
    humidity: np.ndarray
    course: Course
    age_years: float

    @property
    def conductivity(self):
        return float(self.course.at(0.0).conductivity)

    @property
    def moisture_percent(self):
        return 100 * float(moisture_content(self.course.core, self.humidity[-1]))

    @property
    def life_years(self):
        return self.age_years + float(service_life(self.course, 0.008)) / YEAR


class Wall:
    """Add panels, spoil `readings` or extend `tables` as a test needs, then read `report`."""

    def __init__(self, days, seed=0, inner_celsius=21.35, insulation=0.0):
        """`insulation` is further resistance outside the panels and their thermometers."""
        self.days, self.rng, self.insulation = days, np.random.default_rng(seed), insulation
        self.day = np.arange(days * PER_DAY) // PER_DAY
        time = np.arange(days * PER_DAY) / PER_DAY
        self.time_ms = np.round((day_number(START) + time) * DAY_MS).astype(np.int64)
        winter = np.sin(2 * np.pi * (time - 15) / 365.25)
        weather = np.interp(time, np.arange(0, days + 3, 3), self.rng.normal(0, 2.5, len(range(0, days + 3, 3))))
        self.room = 273.15 + inner_celsius - winter + 0.5 * np.sin(2 * np.pi * time)
        self.outside = 283 - 9 * winter + weather - 3 * np.cos(2 * np.pi * time)
        outdoor_vapour = 0.7 * saturation_pressure(283 - 9 * winter + weather - 1)
        self.rh = (
            (outdoor_vapour + 200) / saturation_pressure(self.room),
            outdoor_vapour / saturation_pressure(self.outside),
        )
        exposure = np.array(ageing.exposure(self.room, self.outside, *self.rh, 42e3, 30e3))
        self.exposure = exposure.reshape(3, days, PER_DAY).mean(axis=2)
        self.readings, self.truth, self.tables = {}, {}, {"panels": [], "sensors": {}}
        self.log("rh-in", 100 * self.rh[0], 0.5)
        self.log("rh-out", 100 * self.rh[1], 0.5)

    def log(self, sensor, values, noise):
        self.readings[sensor] = Series(self.time_ms, (values + self.rng.normal(0, noise, len(values))).round(3))

    def spot(self, sensor, days, values):
        self.readings[sensor] = Series(
            self.time_ms[np.array(days, dtype=int) * PER_DAY + 5], np.array(values, dtype=float)
        )

    def add(
        self, name, kit="flux", *, air=2.0, water=0.12, leak=(0, 0.0), age_days=10, gain=1.0, dry=1.0, cover=0.0, **keys
    ):
        """`kit` names its instruments. `leak` is (day, mbar a year). `cover` is resistance between the thermometers."""
        core = CORES["glass-fibre"] if keys.setdefault("type", "silica") == "fibre" else SILICA
        core = replace(core, evacuated_conductivity=dry * core.evacuated_conductivity)
        rates = ageing.Rates(air * MBAR / YEAR, water / 100 / YEAR)
        mean = ageing.Exposure(*self.exposure.mean(axis=1))
        first = Course(core, rates, mean, core.initial_pressure).at(age_days * DAY)
        leaking = leak[1] * MBAR / YEAR * (np.arange(self.days) >= leak[0])
        pressure = ageing.pressure_after(first.pressure, (rates.pressure * self.exposure[0] + leaking).cumsum(), DAY)
        lived = self.exposure.cumsum(axis=1)
        humidity = ageing.humidity_after(core, first.humidity, rates.moisture, ageing.Exposure(*lived), DAY, steps=4)
        future = replace(Course(core, rates, mean, pressure[-1], humidity[-1]))
        self.truth[name] = Truth(pressure, humidity, future, (age_days + self.days) / 365.25)

        t_mean, t_vapour = (self.room + self.outside) / 2, ageing.vapour_temperature(self.room, self.outside, 0.7)
        resistance = THICKNESS / core_conductivity(core, pressure[self.day], humidity[self.day], t_mean, t_vapour)
        flux = (self.room - self.outside) / (resistance + cover + 0.4 + self.insulation)
        inner, outer = self.room - 0.2 * flux, self.outside + (0.2 + self.insulation) * flux
        sensors = {"rh_inner": "rh-in", "rh_outer": "rh-out"}
        if "flux" in kit or "faces" in kit:
            sensors |= {"t_inner": f"{name}-ti", "t_outer": f"{name}-to"}
            self.log(f"{name}-ti", inner - 273.15 + self.rng.normal(0, 0.08), 0.05)
            self.log(f"{name}-to", outer - 273.15 + self.rng.normal(0, 0.08), 0.05)
        if "flux" in kit:
            sensors["heat_flux"] = f"{name}-q"
            self.log(f"{name}-q", gain * flux + self.rng.normal(0, 0.04), 0.1)
        if "tag" in kit:
            sensors["rfid_pressure"] = f"{name}-p"
            days = np.arange(20, self.days, 60)
            at = days * PER_DAY + 5
            total = pressure[days] * t_mean[at] / 296 + humidity[days] * saturation_pressure(t_vapour[at])
            noise = 0.4 * MBAR if keys["type"] == "silica" else 1.0
            self.spot(
                f"{name}-p", days, (total + self.rng.normal(0, noise, len(days)) + self.rng.normal(0, noise)) / MBAR
            )
        panel = {"id": name, "width_mm": 1000, "height_mm": 600, "manufactured": on(-age_days), "zone": "wall"}
        self.tables["panels"].append(panel | {"sensors": sensors | keys.pop("sensors", {})} | keys)
        return flux

    def from_day(self, sensor, day, change, until=None):
        time_ms, values = self.readings[sensor]
        days = (time_ms - self.time_ms[0]) // DAY_MS
        spoiled = (days >= day) & (days < (until or self.days))
        values = np.where(spoiled, change(values), values)
        self.readings[sensor] = Series(time_ms[np.isfinite(values)], values[np.isfinite(values)])

    def entry(self, table, **keys):
        self.tables.setdefault(table, []).append(keys)

    @cached_property
    def twin(self):
        return Twin(Site.model_validate({"site": {"id": "wall"}, "types": TYPES, **self.tables}))

    @cached_property
    def rollups(self):
        return rollup(self.readings)

    @cached_property
    def run(self):
        return self.twin.advance(self.twin.start(), self.rollups)

    @cached_property
    def assessment(self):
        return self.twin.assess(self.run[0])

    @property
    def report(self):
        return self.assessment.report

    def evidence(self, name):
        state = self.run[0]
        return self.twin._stepper.reviewer.gatherer.gather(state, self.twin.wiring.panel_number[name], state.day_number)

    def panel(self, name):
        return next(panel for panel in self.report.panels if panel.id == name)

    def alerts(self, name, *kinds):
        return [a for a in self.report.alerts if a.panel == name and (not kinds or a.kind in kinds)]


def day_of(time):
    return ((time.date() if hasattr(time, "date") else time) - START).days


def holds(band, value):
    return band.p05 <= value <= band.p95


def width(band):
    return (band.p95 - band.p05) / band.p50
