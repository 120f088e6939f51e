"""Each panel's instruments, with the readings that count for it, in W/m², °C, % RH and mbar."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date

import numpy as np

from viptwin.commission.recent import NO_READINGS, Recent
from viptwin.commission.results import LiveValue
from viptwin.common.times import day_of, moment
from viptwin.ingest.readings import DAY_MS, Integers, Series, Values
from viptwin.ingest.spikes import SURE_CODES, find_spikes, is_thermometer_code
from viptwin.site.assignments import Assignment, assignments
from viptwin.site.calibration import calibration
from viptwin.site.hand_readings import PRESSURE_ROLES
from viptwin.site.model import Site
from viptwin.site.panels import Panel, Role
from viptwin.site.roles import sensor_roles
from viptwin.site.sensors import Sensor
from viptwin.site.units import QUANTITIES, unit_of


@dataclass(frozen=True, slots=True)
class SensorChannel:
    sensor: str
    role: Role
    settings: Sensor
    time_ms: Integers
    value: Values
    first: Series  # the earliest reading that is this panel's, if any

    @property
    def is_heard(self) -> bool:
        return len(self.value) > 0

    @property
    def now(self) -> float:
        """The median of the last three, which one bad reading cannot move. Of a pressure, every reading counts."""
        is_logged = len(self.value) >= 3 and self.role not in PRESSURE_ROLES
        return float(sorted(self.value[-3:])[1] if is_logged else self.value[-1])

    def live(self, place: str) -> LiveValue:
        time, value = (moment(self.time_ms[-1]), self.value[-1]) if self.is_heard else (None, None)
        unit = "" if self.settings.switch_above else unit_of(self.role, None).symbol
        return LiveValue(sensor=self.sensor, role=place, time=time, value=value, unit=unit)


Channels = dict[str, SensorChannel]  # by place


def panel_channels(site: Site, panels: list[Panel], recent: Recent, today: date) -> dict[str, Channels]:
    excluded, as_read = defaultdict(list), Sensor()
    for entry in site.exclusions:
        excluded[entry.panel, entry.sensor].append((entry.start, entry.end or date.max))
    cleaned = {
        sensor: _cleaned(recent.latest[sensor], role)
        for sensor, role in sensor_roles(site).items()
        if sensor in recent.latest
    }

    def channel(panel: Panel, assignment: Assignment) -> SensorChannel:
        sensor, role = assignment.sensor, assignment.role
        since = (panel.installed or panel.manufactured) if panel.replaces else date.min
        since = max(since, assignment.swapped_in or date.min)
        periods = [period for whose in (None, panel.id) for what in (None, sensor) for period in excluded[whose, what]]
        settings = site.sensors.get(sensor, as_read)

        def counting(series: Series) -> Series:
            if not len(series.value):
                return series
            days, value = series.time_ms // DAY_MS, np.full(len(series.value), np.nan)
            for number in np.unique(days).tolist():
                day = day_of(number * DAY_MS)
                if day >= since and not any(start <= day <= end for start, end in periods):
                    scale, offset = (1, 0) if settings.switch_above else calibration(site, sensor, role, day)
                    value[days == number] = series.value[days == number] * scale + offset
            return Series(series.time_ms[kept := np.isfinite(value)], value[kept])

        latest = counting(cleaned.get(sensor, NO_READINGS))
        has_first = role in PRESSURE_ROLES and sensor in recent.first
        first = counting(_cleaned(recent.first[sensor], role)) if has_first else NO_READINGS
        return SensorChannel(sensor, role, settings, *latest, first if len(first.value) else latest)

    held = assignments(site, panels)
    return {
        panel.id: {one.place: channel(panel, one) for one in held[panel.id] if one.covers(today)} for panel in panels
    }


def _cleaned(series: Series, role: Role) -> Series:
    """A logger's error codes stay only where there is nothing else, for then they are the finding."""
    is_thermometer = QUANTITIES[role] == "temperature"
    is_code = is_thermometer_code(series.value) if is_thermometer else np.isin(series.value, SURE_CODES)
    time_ms, value = series if is_code.all() else (series.time_ms[~is_code], series.value[~is_code])
    if role in PRESSURE_ROLES:  # a sudden rise is just what to look for
        return Series(time_ms, value)
    spikes = find_spikes(value, np.array([0]), np.array([len(value)]))
    return Series(np.delete(time_ms, spikes), np.delete(value, spikes))
