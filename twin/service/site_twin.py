"""A site's twin as the service keeps it through changes to the site."""

from copy import copy
from datetime import date
from functools import cache, partial
from hashlib import sha256
from typing import Self

import polars as pl

from viptwin.estimate.days import day_date
from viptwin.estimate.state import TwinState
from viptwin.estimate.twin import Twin
from viptwin.site.model import Site

_FROM_A_DATE = ("swaps", "recalibrations", "inspections")
_DATED = (*_FROM_A_DATE, "exclusions")


class SiteTwin:
    """It takes over the `earlier` one's Twin while their settings agree, for that holds the costly fit."""

    def __init__(self, site: Site, earlier: "SiteTwin | None" = None) -> None:
        self.site, self.twin = site, Twin(site)
        if earlier and earlier.twin.settings_hash == self.twin.settings_hash:
            self.twin = earlier.twin
        self.sensors = frozenset(self.twin.sensors)
        dated = [(entry.start, entry.model_dump_json()) for entry in site.exclusions]
        dated += [(entry.date, entry.model_dump_json()) for table in _FROM_A_DATE for entry in getattr(site, table)]
        undated = Twin(site.model_copy(update=dict.fromkeys(_DATED, ()))) if dated else self.twin
        # A swap may bring a sensor, which has a place in every state, however early.
        roles = [] if undated.sensors == self.twin.sensors else [*self.twin.sensors, *self.twin.wiring.roles.tolist()]
        self.settings = cache(partial(_settings, _digest(undated.settings_hash, *roles), dated))

    def apart(self) -> Self:
        """For a trial, which may use the fit but must not displace it."""
        other = copy(self)
        other.twin = self.twin.apart()
        return other

    def to_present(self, state: TwinState, rollups: pl.DataFrame) -> tuple[TwinState, pl.DataFrame]:
        return self.twin.advance(state, rollups, until=self.twin.present_day(rollups))


def _settings(undated: str, dated: list[tuple[date, str]], day: int) -> str:
    """What a state at the end of this day depends on. A later dated entry leaves it valid."""
    return _digest(undated, *(entry for start, entry in dated if start <= day_date(day)))


def _digest(settings: str, *more: str) -> str:
    return sha256("\n".join([settings, *more]).encode()).hexdigest() if more else settings
