"""Which sensor serves which panel on each day, and each day's rollups, calibrated and in SI units."""

from bisect import bisect_right
from calendar import monthrange
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from viptwin.estimate.days import FOREVER, NEVER, day_date, day_number
from viptwin.estimate.inputs.fleet import Fleet
from viptwin.estimate.inputs.pressure_days import Gauges, settle_pressures
from viptwin.estimate.inputs.priors import TAG_DEVIATION
from viptwin.models.constants import MBAR, ZERO_CELSIUS, Array
from viptwin.site.assignments import PLACES, REFERENCE_FACES, assignments
from viptwin.site.calibration import calibrations, in_force
from viptwin.site.model import Site
from viptwin.site.panels import ROLES
from viptwin.site.units import QUANTITIES, to_default_unit

# A panel's channels are its places: the roles, then the two faces of its meter layer.
FLUX, TAG, VA_Q_CHECK = map(PLACES.index, ("heat_flux", "rfid_pressure", "va_q_check"))
T_INNER, T_OUTER, RH_INNER, RH_OUTER = map(PLACES.index, ("t_inner", "t_outer", "rh_inner", "rh_outer"))
REFERENCE_INNER, REFERENCE_OUTER = map(PLACES.index, REFERENCE_FACES)
FACES, HUMIDITIES, PRESSURES = slice(T_INNER, T_OUTER + 1), slice(RH_INNER, RH_OUTER + 1), slice(TAG, VA_Q_CHECK + 1)
METERS = FLUX, REFERENCE_INNER, REFERENCE_OUTER
_IN_THE_WALL = np.array([channel not in (TAG, VA_Q_CHECK) for channel in range(len(PLACES))])

# The rows of a day's table. Its columns are the sensors, and one more that is always NaN.
MEAN, LOWEST, HIGHEST, FIRST, LAST, SWING, HOURS, FIRST_MS, LAST_MS, KEPT, SPIKES = range(11)
CONFLICTS, CONFLICT_MIN, CONFLICT_MAX = range(11, 14)
_SENSOR_DAYS_AT_ONCE = 32_000
_ENDS = slice(LOWEST, HIGHEST + 1)
_COLUMNS: tuple[str, ...] = (
    "mean",
    "min",
    "max",
    "first",
    "last",
    "std",
    "hours",
    "first_time_ms",
    "last_time_ms",
    "count",
    "spikes",
)
_COLUMNS += ("conflicts", "conflict_min", "conflict_max")


class _Quantity(NamedTuple):
    scale: float  # from the default unit to SI
    offset: float
    possible: tuple[float, float]  # in the default unit


_PRESSURE = _Quantity(MBAR, 0.0, (-20, 1200))
_BY_QUANTITY = {
    "heat flux": _Quantity(1.0, 0.0, (-500, 500)),
    "temperature": _Quantity(1.0, ZERO_CELSIUS, (-100, 120)),
    "humidity": _Quantity(0.01, 0.0, (-2, 110)),
    "pressure": _PRESSURE,
}
_QUANTITIES = {role: _BY_QUANTITY[QUANTITIES[role]] for role in ROLES}


class Rollups(NamedTuple):
    """Those of the site's sensors, in order of their days."""

    day: Array
    column: Array
    place: Array  # in each of...
    values: list[Array]  # ...the rows of a day's table


class Logger(NamedTuple):
    name: str
    is_stated: bool  # or else it stands for the plates of the zone of this name
    building: str = ""  # of that zone


class Connections(NamedTuple):
    """The wiring through a stretch of days."""

    sensor: Array  # (channels, panels): a column of the day's table
    expected: Array  # for each sensor, whether a panel in service uses it
    pair: Array  # panels with the same two thermometers have the same number
    pair_share: Array  # 1 over the number of panels that share them
    logger: Array  # the plates on one logger have the same number; -1 for a panel without a plate
    to_si: Array  # each sensor's (scale, offset) on its raw values


class Wiring:
    """Sensor settings are arrays with one entry for each column of a day's table; NaN means not given."""

    def __init__(self, site: Site, fleet: Fleet) -> None:
        self._site, self._fleet = site, fleet
        self.panel_number = {panel.id: number for number, panel in enumerate(site.panels)}
        held = [one for own in assignments(site).values() for one in own]
        self._swapped_in = [one for one in held if one.swapped_in]
        # The thermometer behind a panel is also a face of its reference wall, but is known by its place on the panel.
        walled = {panel.id for panel in site.panels if panel.reference_wall}
        on_panel = [one for one in held if one.panel in walled and one.place in ROLES]
        roles = {one.sensor: one.role for one in (*held, *self._swapped_in, *on_panel)}
        self._recalibrated = calibrations(site, roles.keys() & {change.sensor for change in site.recalibrations})
        self.sensors = tuple(sorted(roles))
        self.roles = np.array([*(roles[name] for name in self.sensors), ""])
        self.column = {name: number for number, name in enumerate(self.sensors)}
        self.implied: frozenset[str] = frozenset()  # serials and panel ids, which are listed once they are heard
        self.absent = len(self.sensors)
        self.is_thermometer, self.is_pressure = (np.isin(self.roles, ROLES[kind]) for kind in (FACES, PRESSURES))
        self.has_no_unit = np.ones(self.absent + 1, dtype=bool)
        self._first_sensor = np.full((len(PLACES), len(site.panels)), self.absent, dtype=np.intp)
        for one in held:
            if not one.swapped_in:
                self._first_sensor[PLACES.index(one.place), self.panel_number[one.panel]] = self.column[one.sensor]
        self._read_settings()
        # By panel, where its plate names no logger
        self._zone_loggers = [
            Logger(p.zone or p.building or site.site.id, False, p.building or "") for p in site.panels
        ]
        self.loggers = sorted({*self._zone_loggers, *self._stated_loggers.values()})

        self._exclusions = [
            (day_number(e.start), day_number(e.end) if e.end else FOREVER, e.sensor, e.panel) for e in site.exclusions
        ]
        changes = {day for start, end, _, _ in self._exclusions for day in (start, end + 1)}
        changes |= {day_number(swap.date) for swap in site.swaps}
        changes |= {day_number(change.date) for change in site.recalibrations}
        changes |= set(np.concatenate([fleet.manufactured, fleet.installed, fleet.removed]).tolist())
        self._changes = [NEVER, *sorted(changes)]
        self._latest: tuple[int, Connections] | None = None
        # By day: the (channel, panel) places that get a new or recalibrated instrument.
        self.renewals: dict[int, list[tuple[int, int]]] = {}
        for swap in site.swaps:
            place = ROLES.index(swap.role), self.panel_number[swap.panel]
            self.renewals.setdefault(day_number(swap.date), []).append(place)
        for change in site.recalibrations:
            places = np.argwhere(self.on(day_number(change.date)).sensor == self.column.get(change.sensor, -1))
            self.renewals.setdefault(day_number(change.date), []).extend((int(c), int(panel)) for c, panel in places)

    def _read_settings(self) -> None:
        size = self.absent + 1
        # SI value = (raw × scale + offset) × unit scale + unit offset
        self._calibration, self._unit = np.tile([[1.0], [0.0]], size), np.tile([[1.0], [0.0]], size)
        self.possible, self.range = np.full((2, size), np.nan), np.full((2, size), np.nan)
        self.deviation, self.gain_deviation, self.drift_deviation, self.switch_above = np.full((4, size), np.nan)
        self._stated_loggers: dict[int, Logger] = {}
        for role, quantity in _QUANTITIES.items():
            self._unit[:, self.roles == role] = [[quantity.scale], [quantity.offset]]
            self.possible[:, self.roles == role] = np.c_[list(quantity.possible)] * quantity.scale + quantity.offset
        for name, sensor in self._site.sensors.items():
            if (i := self.column.get(name)) is None:
                continue
            scale, offset = to_default_unit(self.roles.item(i), sensor.unit)
            scale, offset = scale * self._unit[0, i], offset * self._unit[0, i] + self._unit[1, i]
            self._calibration[:, i], self._unit[:, i] = (sensor.scale, sensor.offset), (scale, offset)
            self.has_no_unit[i] = sensor.unit is None
            self.deviation[i] = (sensor.uncertainty or np.nan) * scale
            self.gain_deviation[i] = (sensor.calibration_percent or np.nan) / 100
            if sensor.drift_per_year is not None:
                self.drift_deviation[i] = sensor.drift_per_year * scale
            if sensor.logger:
                self._stated_loggers[i] = Logger(sensor.logger, is_stated=True)
            if sensor.switch_above:
                self.switch_above[i] = sensor.switch_above * scale + offset
                self._unit[:, i], self.possible[:, i] = (1, 0), (0, 1)
            elif sensor.range:
                self.range[:, i] = np.array(sensor.range) * scale + offset
                if _QUANTITIES[self.roles[i]] is not _PRESSURE:
                    self.possible[:, i] = self.range[:, i]
        self._bound_pressures()

    def _bound_pressures(self) -> None:
        """A tag's own errors may take a reading a little below zero. Those of a va-Q-check cannot."""
        finest = np.full(self.absent + 1, np.inf)
        for channel in (TAG, VA_Q_CHECK):
            np.minimum.at(finest, self._first_sensor[channel], self._fleet.tag_deviation)
        error = np.where(np.isnan(self.deviation), np.minimum(finest, TAG_DEVIATION), self.deviation)
        # The error of a reading by hand is mostly a share of its value.
        noise = np.where((self.roles == "va_q_check") & np.isnan(self.deviation), error / 10, error)
        self._pressure_noise = np.where(self.is_pressure & np.isnan(self.switch_above), noise, np.nan)
        is_value = np.isnan(self.switch_above) & np.isnan(self.range[0])
        self.possible[0] = np.where(is_value & (self.roles == "rfid_pressure"), -3 * error, self.possible[0])
        self.possible[0, is_value & (self.roles == "va_q_check")] = 0.0

    def on(self, day: int) -> Connections:
        start = self._changes[bisect_right(self._changes, day) - 1]
        latest = self._latest
        if latest is None or latest[0] != start:
            latest = self._latest = start, self._connect(day)
        return latest[1]

    def _connect(self, day: int) -> Connections:
        fleet, sensor = self._fleet, self._first_sensor.copy()
        today = day_date(day) if day > NEVER else date.min
        for one in self._swapped_in:
            if one.covers(today):
                sensor[PLACES.index(one.place), self.panel_number[one.panel]] = self.column[one.sensor]
        start = np.where(_IN_THE_WALL[:, None], fleet.installed, fleet.manufactured)
        sensor[(day < start) | (day >= fleet.removed)] = self.absent
        for first, last, name, panel_id in self._exclusions:
            if first <= day <= last:
                view = sensor[:, self.panel_number[panel_id]] if panel_id else sensor
                view[view == self.column.get(name, self.absent) if name else slice(None)] = self.absent
        expected = np.zeros(self.absent + 1, dtype=bool)
        expected[sensor] = True
        expected[self.absent] = False
        pairs = sensor[T_INNER] * (self.absent + 1) + sensor[T_OUTER]
        _, pair, sharing = np.unique(pairs, return_inverse=True, return_counts=True)
        scale, offset = self._calibration.copy()
        for name, history in self._recalibrated.items():
            _, scale[self.column[name]], offset[self.column[name]] = in_force(history, today)
        to_si = np.array([scale * self._unit[0], offset * self._unit[0] + self._unit[1]])
        numbers = {logger: number for number, logger in enumerate(self.loggers)}
        logger = [
            -1 if plate == self.absent else numbers[self._stated_loggers.get(plate, of_zone)]
            for plate, of_zone in zip(sensor[FLUX].tolist(), self._zone_loggers, strict=True)
        ]
        return Connections(sensor, expected, pair, 1 / sharing[pair], np.array(logger, dtype=np.intp), to_si)

    def stretches(self, rollups: Rollups, first: int, last: int) -> Iterator[tuple[int, Array]]:
        """The first day and the (days, rows, sensors) tables of each run of days that share their month and wiring."""
        most = max(_SENSOR_DAYS_AT_ONCE // (self.absent + len(self._fleet) + 1), 1)
        while first <= last:
            today, change = day_date(first), bisect_right(self._changes, first)
            next_month = first + monthrange(today.year, today.month)[1] - today.day + 1
            end = min(last + 1, first + most, next_month, *self._changes[change : change + 1])
            rows = slice(*np.searchsorted(rollups.day, np.array([first, end], dtype=np.int32)).tolist())
            tables = np.full((len(_COLUMNS), end - first, self.absent + 1), np.nan)
            cells, place = (rollups.day[rows] - first) * tables.shape[2] + rollups.column[rows], rollups.place[rows]
            for table, values in zip(tables, rollups.values, strict=True):
                table.put(cells, values.take(place))
            scale, offset = self.on(first).to_si
            tables[:SWING] = tables[:SWING] * scale + offset
            tables[CONFLICT_MIN:] = tables[CONFLICT_MIN:] * scale + offset
            tables[SWING] = np.fmax(tables[SWING] * np.abs(scale), 0.0)
            # A negative scale turns the ends round.
            tables[LOWEST], tables[HIGHEST] = np.minimum(*tables[_ENDS]), np.maximum(*tables[_ENDS])
            yield first, tables.transpose(1, 0, 2)
            first = end

    def _columns_of(self, rollups: pl.DataFrame) -> Array:
        """`absent` for a sensor that the site does not have."""
        known = rollups["sensor"].cast(pl.String).cast(pl.Enum(self.sensors), strict=False)
        return known.to_physical().cast(pl.Int32).fill_null(self.absent).to_numpy()

    def settled(self, rollups: pl.DataFrame) -> pl.DataFrame:
        """The rollups as the twin takes them: no day has the mean of pressures that contradict each other."""
        return self._settled(rollups, self._columns_of(rollups)) if self.is_pressure.any() else rollups

    def _settled(self, rollups: pl.DataFrame, column: Array) -> pl.DataFrame:
        has_range = (rollups["min"] < rollups["max"]).fill_null(False).to_numpy()
        if not len(rows := np.flatnonzero(self.is_pressure[column] & has_range)):
            return rollups
        some, column = rollups[rows], column[rows]
        (scale, offset), day = self._calibration[:, column], some["day"].cast(pl.Int32).to_numpy()
        for name, history in self._recalibrated.items():
            for change in history[1:] if self.is_pressure[self.column[name]] else ():
                since = (column == self.column[name]) & (day >= day_number(change.start))
                scale[since], offset[since] = change.scale, change.offset
        unit_scale, unit_offset = self._unit[:, column]
        gauges = Gauges(scale * unit_scale, offset * unit_scale + unit_offset, self._pressure_noise[column])
        if (settled := settle_pressures(some, gauges)) is some:
            return rollups
        order = np.arange(rollups.height)
        order[rows] = rollups.height + np.arange(len(rows))
        return pl.concat([rollups, settled], how="vertical_relaxed")[order]

    def own(self, rollups: pl.DataFrame) -> Rollups:
        column, day = self._columns_of(rollups), rollups["day"].cast(pl.Int32).to_numpy()
        rollups, rows = self._settled(rollups, column), np.flatnonzero(column != self.absent)
        rows = rows[np.argsort(day[rows], kind="stable")]
        return Rollups(day[rows], column[rows], rows, [rollups[name].to_numpy() for name in _COLUMNS])

    def by_role(self, rollups: pl.DataFrame) -> pl.DataFrame:
        """A row for each panel and day with a reading: the calibrated means of its roles, in the default units."""
        scale, offset = np.array([quantity[:2] for quantity in _QUANTITIES.values()]).T[:, :, None]
        blocks = []
        for first, channels in self._means(rollups):
            means = (channels[:, : len(ROLES)] - offset) / scale
            days, panels = np.nonzero(~np.isnan(means).all(axis=1))
            blocks.append(np.array([panels, first + days, *means[days, :, panels].T]))
        return self._fleet.frame(blocks, ROLES)

    def metered(self, rollups: pl.DataFrame) -> pl.DataFrame:
        """A row for each panel and day with a `heat_flux`, by any kind of meter, and a temperature `difference`."""
        fleet, blocks = self._fleet, []
        for first, means in self._means(rollups):
            through_layer = (means[:, REFERENCE_INNER] - means[:, REFERENCE_OUTER]) / fleet.reference_resistance
            flux = np.where(fleet.has_plate, means[:, FLUX], through_layer)
            difference = means[:, T_INNER] - means[:, T_OUTER]
            days, panels = np.nonzero(~np.isnan(flux + difference))
            blocks.append(np.array([panels, first + days, flux[days, panels], difference[days, panels]]))
        return fleet.frame(blocks, ("heat_flux", "difference"))

    def _means(self, rollups: pl.DataFrame) -> Iterator[tuple[int, Array]]:
        """Each stretch's first day, and its possible means by (day, channel, panel)."""
        own = self.own(rollups)
        for first, tables in self.stretches(own, int(own.day.min(initial=FOREVER)), int(own.day.max(initial=NEVER))):
            mean = tables[:, MEAN]
            is_value = (mean >= self.possible[0]) & (mean <= self.possible[1]) & np.isnan(self.switch_above)
            yield first, np.where(is_value, mean, np.nan)[:, self.on(first).sensor]
