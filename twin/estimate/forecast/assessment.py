"""The twin's state turned into the report, forecasts and smoothed histories."""

import math
from collections.abc import Iterator, Sequence
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from viptwin.common.errors import UnavailableError
from viptwin.estimate.day import filtering
from viptwin.estimate.day.evidence import Gatherer
from viptwin.estimate.day.limits import EVIDENCE_LASTS_DAYS
from viptwin.estimate.days import NEVER, day_date, day_number, moment
from viptwin.estimate.diagnosis.posterior import diagnose
from viptwin.estimate.filter.kalman import Belief
from viptwin.estimate.filter.tracker import Tracker
from viptwin.estimate.forecast import explanation, outlook, smoothing
from viptwin.estimate.forecast.bands import LEVELS, band, life_band, significant, state_bands
from viptwin.estimate.forecast.caveats import caveats_of
from viptwin.estimate.forecast.draws import Draws, Forecaster
from viptwin.estimate.forecast.passing import passed_days
from viptwin.estimate.forecast.product_reports import product_reports
from viptwin.estimate.forecast.products import Products
from viptwin.estimate.health.wording import alert_of
from viptwin.estimate.history import BAND_COLUMNS
from viptwin.estimate.inputs.climate import TEMPERATURE, VAPOUR
from viptwin.estimate.inputs.fleet import Panels
from viptwin.estimate.inputs.wiring import PRESSURES, Wiring
from viptwin.estimate.memory import OWN_EVIDENCE
from viptwin.estimate.state import TwinState
from viptwin.models.constants import DAY, YEAR, Array
from viptwin.models.course import HORIZON
from viptwin.report import STATUSES, Report, YearFailures
from viptwin.site.model import Site

# Raise it with any change to what the twin computes: saved states are then rebuilt from the readings.
MODEL_VERSION = 7
_LEAST_AGREEMENT = 0.25  # with the fit. Below it, a panel's figures come from its own filter.
_LEAST_SHARE = 0.01  # fewer draws do not move a band
_BAND_FIELDS = (
    "lambda",
    "pressure_mbar",
    "moisture_percent",
    "pressure_rise_mbar_per_year",
    "moisture_gain_percent_per_year",
)


class Assessment:
    def __init__(
        self,
        site: Site,
        tracker: Tracker,
        wiring: Wiring,
        gatherer: Gatherer,
        state: TwinState,
        forecaster: Forecaster,
        products: Products,
    ) -> None:
        self.products, self._gatherer = products, gatherer
        self._site, self._tracker, self._fleet, self._wiring, self._state = site, tracker, tracker.fleet, wiring, state
        self._day, self._memory, self.forecaster = state.day_number or 0, state.memory.panels, forecaster
        self._age = self._fleet.age_at(self._day + 1)
        self._has_failed, self._is_followed = np.zeros((2, len(self._fleet)), dtype=bool)
        self._own_share = np.zeros(len(self._fleet))  # of its draws, that come from its own filter
        for panel, case in state.cases.items():
            self._has_failed[panel], self._is_followed[panel] = case.verdict.has_failed, case.is_followed
            self._own_share[panel] = 1 - case.diagnosis.chances["sound"] if case.is_followed else case.diagnosis.damaged
        self._departs = (forecaster.posterior.agreement < _LEAST_AGREEMENT) & ~self._is_followed
        for panel in np.flatnonzero(self._departs).tolist():
            self._own_share[panel] = 1 - state.cases[panel].misread if panel in state.cases else 1.0
        self._is_own = self._own_share > _LEAST_SHARE

    @property
    def day(self) -> date:
        """The present, from which the forecast starts."""
        return day_date(self._day)

    def draws(self, panels: Array, forecaster: Forecaster | None = None) -> Iterator[Draws]:
        """In parts, of sound and damaged panels alike. Another `forecaster` must be of the same fit."""
        forecaster = forecaster or self.forecaster
        for part in forecaster.in_parts(panels[~self._is_own[panels]]):
            yield forecaster.draw(part)
        for part in forecaster.in_parts(panels[self._is_own[panels]]):
            tracker = self._tracker.take(part)
            yield forecaster.draw_own(part, tracker, self._belief(part), self._age[part], self._own_share[part])

    def _belief(self, panels: Array) -> Belief:
        """Today's, and for the case that each panel is damaged, if it may be."""
        state, pending = self._state, self._state.memory.pending
        belief = state.belief.take(panels)
        filtering.predict(self._tracker.take(panels), belief, pending.exposure[:, panels], pending.duration[panels])
        for k in np.flatnonzero(~(self._is_followed | self._departs)[panels]).tolist():
            panel = int(panels[k])
            lived = self._memory.exposure[:, panel], self._age[panel]
            belief.put([k], filtering.restarted(self._tracker.of(panel), *lived, state.cases[panel].diagnosis))
        return belief

    def _numbers(self, panels: Sequence[str] | None) -> list[int]:
        return list(range(len(self._fleet))) if panels is None else [self._wiring.panel_number[p] for p in panels]

    def hypotheses(self, panels: Sequence[str] | None = None) -> pl.DataFrame:
        """The prior and the posterior of each hypothesis on these panels and their instruments."""
        rows: list[tuple[object, ...]] = []
        for panel in self._numbers(panels):
            evidence, case = self._gatherer.gather(self._state, panel, self._day), self._state.cases.get(panel)
            day = int(evidence.nominal.today)
            found = case.diagnosis if case else evidence.series and diagnose(evidence.series, evidence.damage, day)
            rows += explanation.hypothesis_rows(
                self._fleet.ids[panel], evidence, found or None, self._failures[0][panel]
            )
        return pl.DataFrame(rows, explanation.HYPOTHESES, orient="row")

    def residuals(self, panels: Sequence[str] | None = None) -> pl.DataFrame:
        """What the diagnosis weighs: how far each instrument has read above a nominal sound panel."""
        rows: list[tuple[object, ...]] = []
        for panel in self._numbers(panels):
            rows += explanation.residual_rows(
                self._fleet.ids[panel], self._gatherer.gather(self._state, panel, self._day)
            )
        return pl.DataFrame(rows, explanation.RESIDUALS, orient="row")

    def forecast(self, days: Sequence[date], panels: Sequence[str] | None = None) -> pl.DataFrame:
        """The bands of λ, pressure and moisture on each of the days from the present on, for panels in service."""
        fleet, blocks = self._fleet, []
        numbers = np.array(self._numbers(panels), dtype=np.intp)
        for draws in self.draws(numbers[fleet.removed[numbers] > self._day]):
            for day in (number for number in map(day_number, days) if number >= self._day):
                bands = state_bands(*draws.on((day + 1 - draws.fleet.manufactured) * DAY))
                blocks.append(np.array([draws.panels, np.full(len(draws.panels), day), *bands]))
        return fleet.frame(blocks, BAND_COLUMNS).sort("panel", "day")

    def smooth(self, panel_id: str, history: pl.DataFrame) -> pl.DataFrame:
        """The same bands on the days of a panel's history rows and today, beside what was measured."""
        panel, fleet = self._wiring.panel_number[panel_id], self._fleet
        today, own, panels = min(self._day, fleet.removed[panel] - 1), history.filter(panel=panel_id), np.array([panel])
        past = own.filter(pl.col("day") < day_date(today)).sort("day")
        days = np.append(past["day"].cast(pl.Int32).to_numpy(), today)
        bands = smoothing.sound_past(
            self.forecaster.posterior.timeline.take(panels), self.forecaster.draw(panels), days
        )
        if self._is_own[panel]:
            now = state_bands(*next(self.draws(panels)).on(self._age[panel]))
            tracked = np.hstack([past.select(BAND_COLUMNS).to_numpy().T, now])
            has_failed = self._has_failed[panel]
            bands = smoothing.with_failure(bands, tracked, days, self._state.cases[panel]) if has_failed else tracked
        frame = fleet.frame([np.array([np.full(len(days), panel), days, *bands])], BAND_COLUMNS)
        measured = own.select("day", "lambda_measured", "pressure_measured_mbar")
        return frame.join(measured, on="day", how="left", maintain_order="left")

    def _own_lives(self, draws: Draws) -> Array:
        """Years from manufacture."""
        panels, left = draws.panels, draws.years_left()
        passed = draws.fleet.age_at(passed_days(draws, self.forecaster, self._state, self._day)) / YEAR
        lives = np.where(left == 0, passed, draws.age / YEAR + left)
        lives = np.where(lives > HORIZON / YEAR, np.inf, lives)
        return np.where(self.forecaster.picked(self._own_share[panels]), lives, self.forecaster.lives[:, panels])

    @cached_property
    def _drawn(self) -> tuple[Array, Array, Array]:
        """Each panel's bands now, the draws of its life, and their band."""
        lives, bands = self.forecaster.lives.copy(), self.forecaster.sound_bands(self._age)
        for draws in self.draws(np.flatnonzero(self._is_own)):
            bands[:, draws.panels], lives[:, draws.panels] = draws.bands(draws.age), self._own_lives(draws)
        if len(lost := self._fleet.ids[~np.isfinite(bands).all(axis=0) | np.isnan(lives).any(axis=0)]):
            raise UnavailableError(f"The twin has no finite estimate of {len(lost)} of the panels, such as {lost[0]}.")
        return bands, lives, band(lives).astype(float)

    @cached_property
    def _ends(self) -> outlook.Ends:
        return outlook.ends_of(self._fleet, self._drawn[1], self.forecaster.points, self._failures[1], self._day)

    def outlook_of(self, panels: Sequence[str] | None = None) -> tuple[list[YearFailures], list[str]]:
        """The report's `failures_by_year` and `measure_next`, of these panels alone."""
        some: Panels = slice(None) if panels is None else [self._wiring.panel_number[panel] for panel in panels]
        fleet, life, failure = self._fleet.take(some), self._drawn[2], self._failures[0]
        is_readable = (self._wiring.on(self._day).sensor[PRESSURES] != self._wiring.absent).any(axis=0)[some]
        is_open, is_confirmed = np.zeros((2, len(self._fleet)), dtype=bool)
        for panel, case in self._state.cases.items():
            is_open[panel], is_confirmed[panel] = case.verdict.panel is not None, case.verdict.confidence == "confirmed"
        is_candidate = (fleet.removed > self._day) & ~is_confirmed[some]
        return (
            self._ends.by_year(some),
            outlook.measure_next(fleet, life[:, some], failure[some], is_open[some], is_candidate, is_readable),
        )

    def measured_climate(self, panels: Sequence[str]) -> Array:
        """Monthly means by (temperature in K and vapour pressure in Pa, face, month, panel). NaN if not measured."""
        weather = self._state.record.monthly_weather()[[TEMPERATURE, VAPOUR]]
        known = np.where(self._memory.is_climate_known[:, :, None], weather, np.nan)
        return known[..., [self._wiring.panel_number[panel] for panel in panels]]

    @cached_property
    def report(self) -> Report:
        (bands, _, life), (failure, _), (by_year, measure_next) = self._drawn, self._failures, self.outlook_of()
        return Report.model_validate(
            {
                "model_version": MODEL_VERSION,
                "site": self._site.site.id,
                "as_of": self._state.as_of,
                "panels": self._panel_reports(bands, life, failure),
                "alerts": [alert_of(entry) for entry in self._state.alert_state.all()],
                "sensors": self._sensor_reports(),
                "measure_next": measure_next,
                "failures_by_year": by_year,
                "fit_problem": self._fit_problem(),
                **product_reports(self._site, self.products, self.forecaster.posterior.is_measured, self._state.cases),
            }
        )

    def _fit_problem(self) -> str | None:
        posterior = self.forecaster.posterior
        problems = [
            f"The fleet fit of type {self._site.panels[np.argmax(posterior.family == family)].type} has failed: {why}."
            for family, why in posterior.failures.items()
        ]
        return " ".join([*problems, "Each of its panels rests on its own readings alone."]) if problems else None

    @cached_property
    def _failures(self) -> tuple[Array, outlook.Failures]:
        """Each panel's chance of having failed, and the part of it that no verdict holds."""
        onsets, seen = np.full((2, len(self._fleet)), NEVER), np.zeros(len(self._fleet))
        for panel, case in self._state.cases.items():
            seen[panel] = case.diagnosis.failed
            if case.verdict.has_failed:
                onsets[:, panel] = case.onset.earliest, case.onset.latest
        unseen = outlook.unseen_failures(self._fleet, self._memory.sound_day, onsets, self._day)
        # A good record is no credit: the rates of the sensors' faults, which are not learned, may be as low.
        raised = seen * np.maximum(unseen.times_prior, 1.0)
        seen = raised / (raised + np.maximum(1 - seen, 0.0))
        for alert in self._state.alert_state.open.values():
            if alert.fault == "conflict" and alert.confidence == "undecided":  # either of two pressures is right
                named = self._named_by(alert.panel, alert.sensors)
                seen[named] = np.maximum(seen[named], 0.5)
        chance = np.where(self._has_failed, seen, np.maximum(seen, unseen.probability))
        return chance, unseen._replace(probability=chance * ~self._has_failed)

    @property
    def unseen_failures(self) -> outlook.Failures:
        return self._failures[1]

    def _named_by(self, panel: str | None, sensors: Sequence[str]) -> Array | int:
        return self._served_by(sensors[:1]) if panel is None else self._wiring.panel_number[panel]

    def _served_by(self, sensors: Sequence[str]) -> Array:
        is_named = np.zeros(len(self._wiring.roles), dtype=bool)
        is_named[[self._wiring.column[name] for name in sensors]] = True
        return is_named[self._wiring.on(self._day).sensor].max(axis=0)

    def _statuses(self, life: Array) -> list[str]:
        """`ok` takes a recent reading in the wall, no alert, and a forecast that agrees."""
        fleet, alerts, measured_day = self._fleet, self._state.alert_state.open.values(), self._memory.measured_day
        is_measured = (self._day - measured_day < EVIDENCE_LASTS_DAYS) & (measured_day >= fleet.installed)
        years_left = life[1] - self._age / YEAR
        is_blamed = self._served_by([name for alert in alerts for name in alert.sensors])
        conditions = {
            "limit_exceeded": is_measured & (years_left < 0) & ~self._has_failed,
            "limit_soon": is_measured & (years_left < self._site.site.limit_soon_years) & ~self._has_failed,
            # A panel that nothing measures stays `unmeasured` when a sensor that it only borrows fails.
            "sensor": is_measured & (is_blamed | (self.forecaster.posterior.gains.doubt < 0)),
            "unmeasured": ~is_measured,
        }
        rank = np.select(list(conditions.values()), list(map(STATUSES.index, conditions)), STATUSES.index("ok"))
        for alert in alerts:
            if alert.panel is not None:
                panel = self._wiring.panel_number[alert.panel]
                rank[panel] = min(rank[panel], STATUSES.index(alert.kind))
        rank[fleet.removed <= self._day] = STATUSES.index("removed")
        return [STATUSES[k] for k in rank.tolist()]

    def _panel_reports(self, bands: Array, life: Array, failure: Array) -> Iterator[dict[str, Any]]:
        fleet, memory, posterior = self._fleet, self._memory, self.forecaster.posterior
        has_siblings = np.bincount(posterior.family, posterior.is_measured)[posterior.family] > posterior.is_measured
        rounded, years = significant(bands).T.reshape(-1, 5, 3), np.round(life, 2).T.tolist()
        ends = (fleet.manufactured + life * (YEAR / DAY)).T.tolist()
        climates = np.select(
            [memory.has_own_climate, memory.is_climate_known[0].any(axis=0)], ["own", "zone"], "assumed"
        ).tolist()
        statuses, caveats = (
            self._statuses(life),
            caveats_of(posterior, self._departs, self._state.cases, self.forecaster.months_seen),
        )
        has_data_sheet, months = fleet.is_rate_stated.max(axis=0), self._state.record.months_seen().tolist()
        return (
            {
                **{name: getattr(self._site.panels[i], name) for name in ("id", "type", "batch", "zone", "building")},
                "status": statuses[i],
                **{
                    name: {"p05": low, "p50": middle, "p95": high}
                    for name, (low, middle, high) in zip(_BAND_FIELDS, rounded[i].tolist(), strict=True)
                },
                "service_life_years": life_band(years[i]),
                "limit_date": {k: day_date(v) if v < math.inf else None for k, v in zip(LEVELS, ends[i], strict=True)},
                "lambda_limit": fleet.limit[i],
                "failure_probability": round(failure[i], 4),
                "basis": [
                    *(
                        "reference_wall" if name == "reference_layer" and fleet.has_reference_wall[i] else name
                        for name, has in zip(OWN_EVIDENCE, evidence, strict=True)
                        if has
                    ),
                    *(["siblings"] if has_siblings[i] else []),
                    *(["learned"] if posterior.has_learned_priors[i] else []),
                    "data_sheet" if has_data_sheet[i] else "envelope",
                ],
                "last_measured": None if memory.measured_day[i] == NEVER else day_date(memory.measured_day[i]),
                "climate": climates[i],
                "climate_months": months[i],
                "caveats": caveats.get(i, []),
            }
            for i, evidence in enumerate(memory.evidence.T.tolist())
        )

    def _sensor_reports(self) -> Iterator[dict[str, Any]]:
        faults = {
            name: alert.fault
            for alert in self._state.alert_state.all()
            if alert.resolved_ms is None
            for name in alert.sensors
        }
        wiring, expected = self._wiring, self._wiring.on(self._day).expected.tolist()
        memory = self._state.memory.sensors
        return (
            {
                "id": name,
                "role": role,
                "state": "never_heard" if math.isnan(last) else faults.get(name, "ok") if is_expected else "retired",
                "last_reading": None if math.isnan(last) else moment(last),
                "conflicts": conflicts,
                "last_conflict": day_date(conflict_day) if conflicts else None,
            }
            for name, role, last, conflicts, conflict_day, is_expected in zip(
                wiring.sensors,
                wiring.roles.tolist(),
                memory.last_time_ms.tolist(),
                memory.conflicts.tolist(),
                memory.conflict_day.tolist(),
                expected,
                strict=False,
            )
            if name not in wiring.implied or not math.isnan(last)
        )
