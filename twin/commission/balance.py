"""The heat balance of one panel: its latest mean temperatures and flux, against those of a sound panel."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from viptwin.commission.channels import Channels, SensorChannel
from viptwin.commission.expected import FASTEST_AGEING, ExpectedPanel
from viptwin.commission.storage import stored_flux
from viptwin.estimate.inputs.construction import usual_sun
from viptwin.ingest.readings import DAY_MS, Integers, Values
from viptwin.models.constants import ZERO_CELSIUS

MINUTE_MS = 60_000
WINDOW_MINUTES = (20, 60, 180, 360, 720, 1440, 2880)
LEAST_DIFFERENCE_KELVIN = 5.0
# Of the doubt from noise and stored heat, as a share of the flux: a longer stretch adds nothing; a panel can be passed.
STEADY, USABLE = 0.015, 0.10
PLATE_DEVIATION = 0.05
THERMOMETER_PAIR_KELVIN = 0.2
NOON_SUN = 4.0  # over a day's mean
MILLIVOLT_SHARE = 0.3  # plates give tens of µV for each W/m², and no likely cover has twice the panel's resistance
FLUX_FLOOR = 0.1  # W/m², of a plate's zero
UNSEEN_KELVIN_PER_HOUR = 3.0  # what a single reading cannot rule out


@dataclass(frozen=True)
class Mean:
    value: float
    noise: float  # one standard deviation of the mean
    kelvin_per_second: float  # how fast it moved, if it is a temperature


@dataclass(frozen=True)
class Balance:
    expected: ExpectedPanel
    minutes: float
    inner: float
    outer: float
    flux: float | None
    flux_noise: float = 0.0
    is_faint: bool = False  # as a plate in millivolts is, however much heat the wall stores
    storing: float = 0.0  # W/m² of the flux that went into or came out of storage
    wall_doubt: float = 0.0  # its standard deviation, with that of the sun's heat
    skin_doubt: float = 0.0  # W/m² more, since a plate may be on either face, under its tape

    @property
    def difference(self) -> float:
        return self.inner - self.outer

    @property
    def stored(self) -> float:
        return math.hypot(self.wall_doubt, self.skin_doubt)

    @property
    def drive(self) -> float:
        """The difference, with the sun that an air thermometer does not see."""
        return self.difference - float(usual_sun(self.expected.wall.sun[0], self.outer + ZERO_CELSIUS))

    @property
    def sound_reading(self) -> float:
        """What the meter of a sound panel would read."""
        return math.copysign(self.sound_flux(), self.drive) + self.storing

    @cached_property
    def conducted(self) -> float:
        """The flux through the panel's centre, with the sign that the meter gives it, be that reversed or not."""
        flux, whole = self.flux or 0.0, self.sound_reading
        if self.is_faint:
            return flux
        is_reversed = flux * whole < 0 and abs(whole) > 3 * self.stored
        return (flux + self.storing if is_reversed else flux - self.storing) / math.exp(self.expected.edge_gain[0])

    @property
    def mean_celsius(self) -> float:
        return (self.inner + self.outer) / 2

    @property
    def is_mild(self) -> bool:
        return abs(self.difference) < LEAST_DIFFERENCE_KELVIN

    @cached_property
    def lambda_expected(self) -> float:
        return self.expected.conductivity(self.mean_celsius)

    def sound_flux(self, speed: float = 1.0) -> float:
        conductivity = self.lambda_expected if speed == 1 else self.expected.conductivity(self.mean_celsius, speed)
        return abs(self.drive) / (self.expected.thickness / conductivity + self.expected.cover_resistance)

    @cached_property
    def doubt(self) -> float:
        """From noise and stored heat, as a share of a sound panel's flux."""
        return math.hypot(self.flux_noise, self.stored) / max(self.sound_flux(), 1e-9)

    @property
    def lambda_implied(self) -> float | None:
        """Negative where the heat seems to flow from cold to warm."""
        if not self.flux or not self.conducted or abs(self.drive) < 1:
            return None
        own = abs(self.drive / self.conducted) - self.expected.cover_resistance
        return math.copysign(self.expected.thickness / own, self.drive * self.conducted) if own > 0 else None

    @property
    def misfit(self) -> float:
        """By how many standard deviations the size of the flux lies above or below that of any sound panel."""
        expected, size = self.expected, abs(self.conducted)
        nearest = min(max(size, self.sound_flux(0.0)), self.sound_flux(FASTEST_AGEING))
        conductance = 1 / (expected.thickness / self.lambda_expected + expected.cover_resistance)
        layer = expected.panel.meter_layer
        meter = layer.uncertainty_percent / 100 if layer else PLATE_DEVIATION
        zero = THERMOMETER_PAIR_KELVIN / layer.resistance if layer else FLUX_FLOOR
        wall = expected.wall
        share = math.hypot(expected.deviation, meter, wall.cover_deviation * conductance, expected.edge_gain[1])
        kelvin = math.hypot(THERMOMETER_PAIR_KELVIN, wall.air_deviation, wall.sun[1], self.passing_sun(wall.sun[1]))
        amount = math.hypot(zero, self.flux_noise, self.stored, kelvin * conductance)
        # Gains multiply, so their part scales with the geometric mean of the two fluxes.
        return (size - nearest) / math.hypot(share * math.sqrt(nearest * max(size, nearest / 4)), amount)

    def passing_sun(self, daily_mean: float) -> float:
        """K by which the sun may differ from its daily mean, at the panel and in this stretch."""
        return (self.minutes < 1440) * NOON_SUN * daily_mean * self.expected.wall.swing_shares[1]

    def with_faces(self, inner: float, outer: float) -> Self:
        return replace(self, inner=inner, outer=outer)


def meters(channels: Channels) -> list[SensorChannel]:
    """The flux plate, or else the two thermometers of a reference layer."""
    places = ("heat_flux",) if "heat_flux" in channels else ("reference_t_inner", "reference_t_outer")
    return [channels[place] for place in places if place in channels]


def latest_balance(channels: Channels, expected: ExpectedPanel) -> Balance | None:
    """Over the steadiest stretch that reaches back to no sudden change, so that a mended wire shows soon.

    None without both face temperatures at one time.
    """
    faces = [channels[face] for face in ("t_inner", "t_outer") if face in channels and channels[face].is_heard]
    if len(faces) < 2:
        return None
    meter = meters(channels) if all(channel.is_heard for channel in meters(channels)) else []
    used = [*faces, *meter]
    first_ms, end_ms = max(one.time_ms[0] for one in used), min(one.time_ms[-1] for one in used)
    if first_ms - end_ms > 60 * MINUTE_MS:
        return None
    peak, has_a_day = math.inf, end_ms - first_ms >= DAY_MS
    if len(meter) == 1 and len(last_day := meter[0].value[meter[0].time_ms >= end_ms - DAY_MS]) >= 3:
        peak = float(abs(last_day).max())
    best: Balance | None = None
    for minutes in WINDOW_MINUTES:
        start_ms = min(max(end_ms - minutes * MINUTE_MS, first_ms), end_ms)
        inner, outer, *metered = (_mean(one.time_ms, one.value, start_ms, end_ms) for one in used)
        balance = Balance(expected, (end_ms - start_ms) / MINUTE_MS, inner.value, outer.value, None)
        if not meter:
            return balance
        flux, noise = metered[0].value, metered[0].noise
        if len(metered) == 2 and (layer := expected.panel.meter_layer):
            flux, noise = ((flux - metered[1].value) / layer.resistance, 2 * noise / layer.resistance)
        # Of the heat that a slab stores as one face warms, a sixth to a third passes the meter.
        skin = expected.heat_capacity * (inner.kelvin_per_second + outer.kelvin_per_second) / 6
        storing, doubt = stored_flux(expected.wall, channels, start_ms, end_ms)
        doubt = math.hypot(doubt, balance.passing_sun(expected.wall.sun[0]) / expected.wall.resistance)
        balance = replace(balance, flux=flux, flux_noise=noise, storing=storing, wall_doubt=doubt, skin_doubt=skin)
        # For a few hours, stored heat may cancel what a sound panel passes.
        least = balance.sound_flux() if has_a_day else abs(balance.sound_reading) - 2 * balance.wall_doubt
        balance = replace(balance, is_faint=peak < min(least, balance.sound_flux()) * MILLIVOLT_SHARE / 2)
        if best and _has_changed(balance, best):
            break
        best = min(best or balance, balance, key=lambda one: (one.is_mild, one.doubt))
        if start_ms <= first_ms or (best.doubt <= STEADY and not best.is_mild):
            break
    return best


def _has_changed(longer: Balance, shorter: Balance) -> bool:
    if shorter.is_mild or longer.is_mild:
        return False
    then, now = (one.conducted / math.copysign(one.sound_flux(), one.drive) for one in (longer, shorter))
    is_crossed = longer.difference * shorter.difference < 0 and shorter.doubt <= USABLE
    return is_crossed or abs(then - now) > 4 * math.hypot(shorter.doubt, longer.doubt) + 0.1 * abs(now)


def _mean(time_ms: Integers, value: Values, start_ms: int, end_ms: int) -> Mean:
    grid = np.linspace(start_ms, end_ms, 97)
    along = np.interp(grid, time_ms, value)
    count = max(int(time_ms.searchsorted(end_ms, "right") - time_ms.searchsorted(start_ms)), 1)
    # Second differences leave the noise and take out a steady drift.
    wiggles = np.diff(value[-max(count, 12) :], 2)
    noise = float(np.abs(wiggles).mean()) / 2 if len(wiggles) else 0.0
    if end_ms == start_ms:
        return Mean(float(along[0]), noise, UNSEEN_KELVIN_PER_HOUR / 3600)
    # The wall lags, so the stretch that ends an hour earlier counts too.
    earlier = np.interp([start_ms - 60 * MINUTE_MS, end_ms - 60 * MINUTE_MS], time_ms, value)
    moved = max(abs(along[-1] - along[0]), abs(earlier[1] - earlier[0]))
    return Mean(float(along.mean()), noise / math.sqrt(count), float(moved) * 1000 / (end_ms - start_ms))
