"""The air on the two sides of a zone's wall: measured, stated or assumed. The heat and the mould follow from it."""

from typing import Literal, NamedTuple

import numpy as np

from viptwin.ingest.readings import Values
from viptwin.models.constants import ZERO_CELSIUS
from viptwin.models.vapour import saturation_pressure
from viptwin.site.panels import Climate

Source = Literal["measured", "stated", "assumed"]
INNER, OUTER = 0, 1

ASSUMED_CELSIUS = np.array([20.0, 10.0])
ASSUMED_ROOM_HUMIDITY = 0.5
DESIGN_OUTDOOR_CELSIUS = -5.0  # DIN 4108-2
_ROOM_CELSIUS = 10.0, 32.0  # an inner side beyond these is a cold store or a tank, and the room is outside it
_LEAST_DIFFERENCE = 5.0  # K. With less, nobody heats or cools: VDI 3807 counts days below 15 °C against 20 °C.
_HAS_WINTER_CELSIUS = 15.0
_MILD_WINTER_KELVIN = 10.0  # by which a warmer place's coldest month is taken to lie below its year
_MONTH_DAYS = 365.25 / 12


class Layers(NamedTuple):
    """Resistances in m²·K/W, through the centre of each panel."""

    panel: Values
    others: Values  # with the surface films


class Air(NamedTuple):
    """By (inner and outer side, month)."""

    celsius: Values
    vapour: Values  # Pa; NaN where it is not known
    source: Source

    @property
    def room(self) -> int:
        """The side on which people are, and mould could grow."""
        return INNER if _is_room(self.celsius[INNER].mean()) else OUTER

    @property
    def heat_flows(self) -> Literal["out", "in"]:
        return "out" if np.subtract(*self.celsius).mean() >= 0 else "in"

    @property
    def degree_days(self) -> float:
        """K·d a year, in the direction in which heat mostly flows."""
        difference = np.subtract(*self.celsius) * (1 if self.heat_flows == "out" else -1)
        counts = (difference >= _LEAST_DIFFERENCE) | (self.source != "measured")
        return float(difference[counts].sum() * _MONTH_DAYS)

    def for_mould(self) -> tuple[Values, Values, Values]:
        """The room and the other side in °C, and the room's relative humidity from 0 to 1, by month.

        The months are those of the heating season, which around a cold store is the whole year, or else all twelve.
        """
        room, other = self.celsius[self.room], self.celsius[1 - self.room]
        if self.source != "measured" and self.room == INNER:  # a yearly mean hides the winter
            is_mild = other.mean() >= _HAS_WINTER_CELSIUS
            other = other - _MILD_WINTER_KELVIN if is_mild else np.minimum(other, DESIGN_OUTDOOR_CELSIUS)
        humidity = self.vapour[self.room] / saturation_pressure(room + ZERO_CELSIUS)
        humidity = np.where(np.isnan(humidity), ASSUMED_ROOM_HUMIDITY, np.minimum(humidity, 1.0))
        season = room - other >= _LEAST_DIFFERENCE
        season |= not season.any()
        return room[season], other[season], humidity[season]


def air_of(stated: Climate, measured: Values, layers: Layers) -> Air:
    """`measured` is `Assessment.measured_climate` of the zone's panels, which `layers` describes too."""
    celsius = np.repeat(np.array([[stated.t_inner], [stated.t_outer]], dtype=float), 12, axis=1)
    source: Source = "assumed" if np.isnan(celsius).all() else "stated"
    celsius = np.where(np.isnan(celsius), ASSUMED_CELSIUS[:, None], celsius)
    humidity = np.array([[stated.rh_inner], [stated.rh_outer]], dtype=float) / 100
    vapour = humidity * saturation_pressure(celsius + ZERO_CELSIUS)

    faces = measured[0] - ZERO_CELSIUS
    # The two airs lie further apart than the panel's faces. Half of the other layers is put on each side.
    beyond = np.nan_to_num(np.subtract(*faces)) * layers.others / layers.panel / 2
    seen = _median(faces + np.array([beyond, -beyond]))
    is_seen = ~np.isnan(seen)
    is_steady = is_seen[INNER].any() and not _is_room(seen[INNER, is_seen[INNER]].mean())
    # A few months say much of a freezer, and little of a wall that has seasons.
    if is_seen.all() or is_steady:
        means = [row[known].mean() if known.any() else np.nan for row, known in zip(seen, is_seen, strict=True)]
        seen = np.where(is_seen, seen, np.c_[means])
        celsius, source = np.where(np.isnan(seen), celsius, seen), "measured"
        seen_vapour = _median(measured[1])
        vapour = np.where(np.isnan(seen_vapour), vapour, seen_vapour)
    return Air(celsius, vapour, source)


def _is_room(celsius: float) -> bool:
    return bool(_ROOM_CELSIUS[0] <= celsius <= _ROOM_CELSIUS[1])


def _median(values: Values) -> Values:
    """Along the last axis, of those that are not NaN."""
    is_seen, medians = ~np.isnan(values).all(axis=-1), np.full(values.shape[:-1], np.nan)
    medians[is_seen] = np.nanmedian(values[is_seen], axis=-1)
    return medians
