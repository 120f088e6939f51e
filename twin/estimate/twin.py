"""The twin of a site: rollups in, estimates, forecasts and alerts out."""

from copy import copy
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from hashlib import sha256
from typing import Self

import numpy as np
import polars as pl

from viptwin.common.progress import Progress
from viptwin.estimate import history
from viptwin.estimate.batches import BatchReview
from viptwin.estimate.day.step import Stepper
from viptwin.estimate.days import FOREVER, day_number
from viptwin.estimate.filter.tracker import Tracker
from viptwin.estimate.fit.monthly import MonthlyRecord, Period
from viptwin.estimate.forecast.assessment import MODEL_VERSION, Assessment
from viptwin.estimate.forecast.latest_fit import LatestFit
from viptwin.estimate.inputs.fleet import compile_fleet
from viptwin.estimate.inputs.wiring import Wiring
from viptwin.estimate.memory import Memory
from viptwin.estimate.state import TwinState
from viptwin.site.model import Site
from viptwin.site.panel_names import with_panel_ids
from viptwin.site.walls import Wall

_PANELS_AT_ONCE = 1000
# Settings that change no estimate, so that editing them does not replay decades.
_PANEL_LABELS = {"place", "facade", "x_mm", "y_mm"}
_SENSOR_SETTINGS = {
    "unit", "scale", "offset", "uncertainty", "calibration_percent", "drift_per_year", "logger", "range",
    "switch_above",
}  # fmt: skip


class Twin:
    def __init__(self, site: Site) -> None:
        site, implied = with_panel_ids(site)
        self.site = site
        self.fleet = compile_fleet(site)
        self.wiring = Wiring(site, self.fleet)
        self.wiring.implied = implied
        self.sensors = self.wiring.sensors
        self._tracker = Tracker(self.fleet)
        self._follow_fit(LatestFit(self.fleet))

    def _follow_fit(self, fit: LatestFit) -> None:
        self._fit = fit
        batches = BatchReview(self.site, self.fleet, fit.batch_paces)
        self._stepper = Stepper(self.site, self._tracker, self.wiring, batches)

    def apart(self) -> Self:
        """For a trial, which may use the latest fit but must not displace it."""
        other = copy(self)
        other._follow_fit(copy(self._fit))
        return other

    @cached_property
    def settings_hash(self) -> str:
        """Changes whenever a saved state would no longer be this twin's."""
        settings = self.site.model_dump_json(
            include={
                "site": {"limit_soon_years"},
                "sensors": {"__all__": _SENSOR_SETTINGS},
                "zones": {"__all__": {"climate", "joint", *Wall._fields}},
                **dict.fromkeys(("types", "panels", "swaps", "recalibrations", "exclusions", "inspections"), True),
            },
            exclude={"panels": {"__all__": _PANEL_LABELS}},
        )
        return sha256(f"{MODEL_VERSION}\n{settings}".encode()).hexdigest()

    def start(self) -> TwinState:
        count = len(self.fleet)
        return TwinState(
            self._tracker.new_belief(), MonthlyRecord.empty(count), Memory.new(count, len(self.sensors) + 1)
        )

    def advance(
        self,
        state: TwinState,
        rollups: pl.DataFrame,
        until: date | None = None,
        progress: Progress | None = None,
        record: bool = True,
    ) -> tuple[TwinState, pl.DataFrame]:
        """The state after the further days through `until`, and their history.

        By default that is the last day with a reading or an inspection. `state` is left as it is. However the days are
        split into calls, the result is the same.
        """
        state, blocks, inspected = state.copy(), [], self._stepper.inspections
        if state.day is not None:
            rollups = rollups.filter(pl.col("day") > state.day)
        own = self.wiring.own(rollups)
        days = [*own.day[:1].tolist(), *own.day[-1:].tolist(), *inspected]
        first = min(days, default=FOREVER) if state.day_number is None else state.day_number + 1
        last = max(days, default=-FOREVER) if until is None else day_number(until)
        span = range(first, last + 1 if len(self.fleet) else first)
        if state.day_number is None and span:
            self._stepper.catch_up(state, first)
        stretches = self.wiring.stretches(own, first, span.stop - 1)
        steps = (stepped for stretch in stretches for stepped in self._stepper.days(state, *stretch))
        for done, stepped in enumerate(steps, 1):
            if len(panels := history.due_today(self.fleet, stepped)):
                if record:
                    parts = np.array_split(panels, len(panels) // _PANELS_AT_ONCE + 1)
                    blocks += [history.rows_of(state, self._tracker, stepped, part) for part in parts]
                state.memory.meters.measured[:, panels] = 0.0
            if progress and (done % 30 == 0 or stepped.day == last):
                progress("Estimating", done, len(span))
        return state, self.fleet.frame(blocks, history.COLUMNS)

    def present_day(self, rollups: pl.DataFrame, latest: date | None = None) -> date | None:
        """That of the last reading, inspection or replacement. One after `latest` or tomorrow is only planned."""
        latest = min(latest or date.max, datetime.now(UTC).date() + timedelta(days=1))
        replaced = [panel.installed for panel in self.site.panels if panel.replaces and panel.installed]
        inspected = [inspection.date for inspection in self.site.inspections]
        return max([*(day for day in replaced if day <= latest), *inspected, *rollups["day"].unique()], default=None)

    def assess(self, state: TwinState, today: date | None = None) -> Assessment:
        """Fit the fleet, unless the last fit was of the same evidence, and forecast.

        The present is the day of the latest evidence. With none, it is `today`, or that of a later change to the site.
        """
        if state.day_number is None:
            changes = np.where(self.fleet.removed < FOREVER, self.fleet.removed, self.fleet.installed)
            state = state.copy()
            self._stepper.catch_up(state, int(changes.max(initial=day_number(today or datetime.now(UTC).date()))) + 1)
        evidence = state.record.evidence()
        if not evidence.periods:  # the fit still leads each panel through its time in store and in the wall
            assert state.day_number is not None
            present = Period.empty(state.day_number, len(self.fleet))
            evidence = replace(evidence, periods=(replace(present, end=present.start + 1),))
        return Assessment(
            self.site, self._tracker, self.wiring, self._stepper.reviewer.gatherer, state, *self._fit.of(evidence)
        )

    def measurements(self, rollups: pl.DataFrame) -> pl.DataFrame:
        """Calibrated daily means by panel and role, in the default units."""
        return self.wiring.by_role(rollups)
