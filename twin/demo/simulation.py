"""What the simulated building's instruments read. The panels age by the published models in `viptwin.models`."""

from dataclasses import replace
from datetime import UTC, datetime, time, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from viptwin.demo import layout
from viptwin.demo.layout import FACADES, PANELS
from viptwin.ingest.frames import long_frame
from viptwin.ingest.readings import DAY_MS, Integers, Series, Values
from viptwin.models import ageing
from viptwin.models.conductivity import core_conductivity
from viptwin.models.constants import ATMOSPHERE, DAY, MBAR, REFERENCE_TEMPERATURE, YEAR, ZERO_CELSIUS
from viptwin.models.cores import CORES
from viptwin.models.vapour import saturation_pressure

YEARS = 6
HOUR_MS = DAY_MS // 24
DAYS_AHEAD = 60  # simulated past the end, for live readings; after that the panels stop ageing
ACTIVATION_ENERGY = 42e3  # J/mol
LEAK_MBAR_PER_YEAR = 50.0
ROUND_DAYS = 91  # between two rounds with the RFID reader
_FACADE_OF_PANEL = [FACADES.index(panel.facade) for panel in PANELS]
_NUMBER = {panel.id: number for number, panel in enumerate(PANELS)}


class Faces(NamedTuple):
    """Temperatures in K and humidities from 0 to 1, by time and panel."""

    t_inner: Values
    t_outer: Values
    rh_inner: Values
    rh_outer: Values


class Simulation:
    """Half a year or more of a building's life. In the last year a panel leaks, a plate sticks and a panel vents."""

    def __init__(self, end: datetime, years: float = YEARS, step_hours: int = 3, seed: int = 1) -> None:
        days = round(years * 365)
        self.installed = end.astimezone(UTC).date() - timedelta(days)
        self.start_ms = int(datetime.combine(self.installed, time(), UTC).timestamp()) * 1000
        self.end_ms = int(end.timestamp() * 1000)
        self._step_ms, self._seed = step_hours * HOUR_MS, seed
        self._leak_day, self._stuck_day, self._puncture_day = max(days - 300, 30), days - 60, days - 20

        rng = np.random.default_rng(seed)
        self._days = np.arange(days + DAYS_AHEAD)
        self._weather_kelvin = np.convolve(rng.normal(0, 1.5, len(self._days)), np.ones(5), "same")
        self._plate_gain = rng.normal(1, 0.04, len(PANELS))
        silica = CORES["fumed-silica"]
        air_share = core_conductivity(silica, silica.initial_pressure) - silica.evacuated_conductivity
        evacuated = layout.LAMBDA_INITIAL * rng.normal(1, 0.025, len(PANELS)) - air_share
        self._core = replace(silica, evacuated_conductivity=evacuated)
        self._factory_pressure = silica.initial_pressure * rng.lognormal(0, 0.25, len(PANELS))
        self._pressure, self._humidity = self._age(rng)

    def site_file(self, settings: str = "") -> str:
        return layout.site_file(self.installed, settings)

    def history(self) -> dict[str, Series]:
        """Every reading up to the end."""
        return self.logged(np.arange(self.start_ms, self.end_ms + 1, self._step_ms)) | self._pressure_readings()

    def write_files(self, folder: Path, settings: str = "") -> tuple[Path, Path]:
        """Write the site file, and the history as a long CSV file."""
        site, readings = folder / "site.toml", folder / "readings.csv"
        site.write_text(self.site_file(settings), encoding="utf-8")
        long_frame(self.history()).write_csv(readings, datetime_format="%Y-%m-%dT%H:%M:%SZ")
        return site, readings

    def logged(self, time_ms: Integers) -> dict[str, Series]:
        """What the loggers read at these times."""
        rng = np.random.default_rng([self._seed, int(time_ms[0])])
        faces, day = self._faces(time_ms), self._day(time_ms)
        conductivity = core_conductivity(
            self._core,
            self._pressure[day],
            self._humidity[day],
            (faces.t_inner + faces.t_outer) / 2,
            ageing.vapour_temperature(faces.t_inner, faces.t_outer),
        )
        flux = self._plate_gain * conductivity * (faces.t_inner - faces.t_outer) / (layout.THICKNESS_MM / 1000)
        truth_and_noise = {
            "heat_flux": (flux, 0.1),
            "t_inner": (faces.t_inner - ZERO_CELSIUS, 0.05),
            "t_outer": (faces.t_outer - ZERO_CELSIUS, 0.05),
            "rh_inner": (100 * faces.rh_inner, 0.5),
            "rh_outer": (100 * faces.rh_outer, 0.5),
        }
        values: dict[str, Values] = {}
        for number, panel in enumerate(PANELS):
            for role, (truth, noise) in truth_and_noise.items():
                if role in panel.sensors and panel.sensors[role] not in values:
                    values[panel.sensors[role]] = (truth[:, number] + rng.normal(0, noise, len(day))).round(2)
        values[layout.STUCK_SENSOR][day >= self._stuck_day] = 2.87
        return {sensor: Series(time_ms, value) for sensor, value in values.items()}

    def true_conductivity(self) -> dict[str, float]:
        """Each panel's λ at the end, at 296 K."""
        day = self._day(np.array(self.end_ms))
        conductivity = core_conductivity(self._core, self._pressure[day], self._humidity[day])
        return dict(zip(_NUMBER, conductivity.tolist(), strict=True))

    def _day(self, time_ms: Integers) -> Integers:
        return np.clip((time_ms - self.start_ms) // DAY_MS, 0, len(self._days) - 1)

    def _faces(self, time_ms: Integers) -> Faces:
        days = (time_ms / DAY_MS)[:, None]
        summer = -np.cos(2 * np.pi * (days - 18) / 365.25)
        noon = -np.cos(2 * np.pi * (days - 0.05))
        weather = np.interp(days - self.start_ms / DAY_MS, self._days, self._weather_kelvin)
        air = ZERO_CELSIUS + 9.5 + 9 * summer + weather
        sunshine = np.array([facade.sunshine_kelvin for facade in FACADES]) * np.maximum(noon, 0) * (2 + summer) / 3
        outer = air + 2 + 2.5 * noon + sunshine
        inner = ZERO_CELSIUS + 21 + 1.5 * summer + 0.3 * noon + 0.03 * (outer - air + weather)
        vapour = (0.78 - 0.08 * summer) * saturation_pressure(air)
        rh_inner = np.minimum((vapour + 250) / saturation_pressure(inner), 0.7)
        rh_outer = np.minimum(vapour / saturation_pressure(outer), 0.97)
        return Faces(*(by_facade[:, _FACADE_OF_PANEL] for by_facade in (inner, outer, rh_inner, rh_outer)))

    def _age(self, rng: np.random.Generator) -> tuple[Values, Values]:
        """Dry air in Pa and the core's humidity, by day and panel."""
        batch, width = np.array([(panel.batch, panel.width_mm) for panel in PANELS]).T
        size = ageing.size_factor(width, layout.RATED_SIZE_MM[1], *layout.RATED_SIZE_MM, seam_share=0.5)
        air, water = size * np.array([0.85, 1.0, 1.3])[batch] * rng.lognormal(0, 0.2, (2, len(PANELS)))
        air_rate = np.tile(air * layout.PRESSURE_RISE_MBAR_PER_YEAR * MBAR / YEAR, (len(self._days), 1))
        water_rate = water * layout.MOISTURE_GAIN_PERCENT_PER_YEAR / 100 / YEAR

        faces = self._faces(self.start_ms + np.arange(len(self._days) * 4) * (DAY_MS // 4))
        exposure = ageing.exposure(*faces, ACTIVATION_ENERGY, ACTIVATION_ENERGY)
        daily = np.stack(exposure, axis=1).reshape(len(self._days), 4, 3, -1).mean(axis=1)
        stored = ageing.pressure_after(self._factory_pressure, air_rate[0], layout.DAYS_IN_STORAGE * DAY)
        air_rate *= daily[:, 0]
        air_rate[self._leak_day :, _NUMBER[layout.LEAKING]] += LEAK_MBAR_PER_YEAR * MBAR / YEAR
        pressure = ageing.pressure_after(stored, air_rate.cumsum(axis=0), DAY)
        pressure[self._puncture_day :, _NUMBER[layout.PUNCTURED]] = ATMOSPHERE

        humidity = [water_rate * layout.DAYS_IN_STORAGE * DAY / self._core.isotherm_slope]
        for climate in daily[1:]:
            humidity += [ageing.humidity_after(self._core, humidity[-1], water_rate, ageing.Exposure(*climate), DAY, 1)]
        return pressure, np.array(humidity)

    def _pressure_readings(self) -> dict[str, Series]:
        """One va-Q-check at the factory, and the RFID rounds."""
        rng = np.random.default_rng([self._seed, 0])
        factory_ms = np.array([self.start_ms - (layout.DAYS_IN_STORAGE - 1) * DAY_MS])
        last_round_ms = (self.end_ms // DAY_MS - 9) * DAY_MS + 10 * HOUR_MS
        rounds_ms = np.arange(last_round_ms, self.start_ms, -ROUND_DAYS * DAY_MS)[::-1]
        faces, day = self._faces(rounds_ms), self._day(rounds_ms)
        air = self._pressure[day] * (faces.t_inner + faces.t_outer) / 2 / REFERENCE_TEMPERATURE
        vapour = self._humidity[day] * saturation_pressure(ageing.vapour_temperature(faces.t_inner, faces.t_outer))
        total_mbar = np.minimum(air + vapour, ATMOSPHERE) / MBAR
        tag_mbar = np.maximum(total_mbar * rng.normal(1, 0.015, len(PANELS)) + rng.normal(0, 0.4, air.shape), 0.1)
        factory_mbar = self._factory_pressure / MBAR * rng.normal(1, 0.08, len(PANELS))
        readings = {}
        for number, panel in enumerate(PANELS):
            if sensor := panel.sensors.get("rfid_pressure"):
                readings[sensor] = Series(rounds_ms, tag_mbar[:, number].round(1))
            if sensor := panel.sensors.get("va_q_check"):
                readings[sensor] = Series(factory_ms, factory_mbar[number : number + 1].round(2))
        return readings
