"""Raw readings with their calibrated value and a quality flag."""

from collections import defaultdict

import numpy as np
import polars as pl
from numpy.typing import NDArray

from viptwin.estimate.days import midnight_ms
from viptwin.export.scope import Scope
from viptwin.ingest.conflicts import standing
from viptwin.ingest.readings import DAY_MS, Series, part
from viptwin.ingest.rollup import rollup
from viptwin.ingest.spikes import SURE_CODES, find_spikes, is_thermometer_code
from viptwin.ingest.stores.base import END_OF_TIME_MS
from viptwin.report import Report
from viptwin.site.calibration import calibrations
from viptwin.site.sensors import Sensor
from viptwin.site.units import unit_of

# The first that applies is given.
FLAGS = {
    "conflict": "another value for the same time, or another pressure of that day, contradicts it; neither counts",
    "superseded": "a placeholder or a rounded copy, beside the value that counts for the same sensor and time",
    "unused": "no panel uses this sensor",
    "excluded": "the site file excludes this day",
    "spike": "left out of the day's rollup",
    "error_code": "a logger's mark for a failed reading, such as -9999, that is no spike: it lasts, or stands alone",
    "out_of_range": "past an end of the sensor's stated range; or a pressure at an end, which is then a bound",
    "suspect": "taken while an alert said that the sensor was faulty",
    "ok": "none of these",
}
_FLAG_NAMES = pl.Series(list(FLAGS))
Periods = dict[str | None, list[tuple[int, int]]]


class Inspector:
    def __init__(self, scope: Scope, report: Report) -> None:
        self._scope = scope
        self._excluded, self._suspect = _exclusions(scope), _faults(report)
        self._calibrations = calibrations(scope.site, scope.sensors)

    def settings(self, sensor: str) -> Sensor:
        return self._scope.site.sensors.get(sensor) or Sensor()

    def calibrated_unit(self, sensor: str) -> str | None:
        """None for a switch, whose 1 and 0 are no pressures, and for a sensor without a role."""
        role = self._scope.roles.get(sensor)
        return unit_of(role, None).symbol if role and not self.settings(sensor).switch_above else None

    def frame(self, sensor: str, series: Series, days: pl.DataFrame) -> pl.DataFrame:
        """`series` is sorted by time, then value, and holds whole days. `days` are their rollups, as the twin's."""
        time_ms, value = series
        settings, role, unit = self.settings(sensor), self._scope.roles.get(sensor), self.calibrated_unit(sensor)
        in_own_unit = np.empty(len(value))
        for start, scale, offset in self._calibrations[sensor]:
            since = slice(np.searchsorted(time_ms, midnight_ms(start)), None)
            in_own_unit[since] = value[since] * scale + offset
        calibrated = np.full(len(value), np.nan)
        if role and unit:
            own_unit = unit_of(role, settings.unit)
            calibrated = in_own_unit * own_unit.scale + own_unit.offset

        counts, conflict = standing(time_ms, value)
        spike = np.zeros(len(value), bool)
        if days["spikes"].sum():
            spike[counts] = _spikes(sensor, part(series, counts))
        void_days = days["day"].filter(days["count"] == 0).cast(pl.Int64).to_numpy()
        conflict |= counts & ~spike & np.isin(time_ms // DAY_MS, void_days)
        low, high = settings.range if settings.range and unit else (-np.inf, np.inf)
        is_bound = (unit == "mbar") & np.isin(in_own_unit, (low, high))
        applies = {
            "conflict": conflict,
            "superseded": ~counts,
            "unused": np.full(len(value), role is None),
            "excluded": _within(time_ms, [*self._excluded.get(None, ()), *self._excluded.get(sensor, ())]),
            "spike": spike,
            "error_code": is_thermometer_code(value) if unit == "°C" else np.isin(value, SURE_CODES),
            "out_of_range": (in_own_unit < low) | (in_own_unit > high) | is_bound,
            "suspect": _within(time_ms, self._suspect.get(sensor, [])),
            "ok": np.ones(len(value), bool),
        }
        return pl.DataFrame(
            {
                "time": pl.Series(time_ms).cast(pl.Datetime("ms", "UTC")),
                "value": value,
                "calibrated": pl.Series(np.where(np.isfinite(calibrated), calibrated, np.nan), nan_to_null=True),
                "quality": _FLAG_NAMES.gather(np.argmax([applies[flag] for flag in FLAGS], axis=0)),
            }
        ).with_columns(sensor=pl.lit(sensor), calibrated_unit=pl.lit(unit, pl.String))


def _spikes(sensor: str, settled: Series) -> NDArray[np.bool_]:
    """The very readings that the rollup leaves out."""
    days = rollup({sensor: settled})
    counts, spiked = (days["count"] + days["spikes"]).to_numpy(), days["spikes"].to_numpy() > 0
    is_spike = np.zeros(len(settled.value), bool)
    is_spike[find_spikes(settled.value, (np.cumsum(counts) - counts)[spiked], counts[spiked])] = True
    return is_spike


def _within(time_ms: NDArray[np.int64], periods: list[tuple[int, int]]) -> NDArray[np.bool_]:
    inside = np.zeros(len(time_ms), bool)
    for start, end in periods:
        inside[slice(*np.searchsorted(time_ms, (start, end)))] = True
    return inside


def _exclusions(scope: Scope) -> Periods:
    """By sensor, or under None for all. A panel's exclusion does not touch a sensor that serves another panel too."""
    served = defaultdict(set)
    for installation in scope.installations:
        served[installation.sensor].add(installation.panel)
    periods: Periods = defaultdict(list)
    for entry in scope.site.exclusions:
        sensors = (
            [name for name, panels in served.items() if panels == {entry.panel}] if entry.panel else [entry.sensor]
        )
        for sensor in sensors:
            periods[sensor].append(
                (midnight_ms(entry.start), midnight_ms(entry.end) + DAY_MS if entry.end else END_OF_TIME_MS)
            )
    return periods


def _faults(report: Report) -> Periods:
    periods: Periods = defaultdict(list)
    for alert in report.alerts:
        if alert.kind == "sensor" and alert.fault not in ("silent", "conflict"):
            start = midnight_ms(alert.began or alert.raised.date())
            for sensor in alert.sensors:
                periods[sensor].append(
                    (start, midnight_ms(alert.resolved.date()) if alert.resolved else END_OF_TIME_MS)
                )
    return periods
