"""One UTC day of the twin. Every way of running viptwin comes through here, so all of them agree.

screen ─ wall ─ flux log and spots ─ (on a surprise) diagnosis ─ verdict ─ alerts
                        └─ weekly filter ─ limits, and the next surprise
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache, partial

import numpy as np

from viptwin.estimate.batches import BatchReview
from viptwin.estimate.day import filtering, limits, schedule
from viptwin.estimate.day.alerts import Alerter
from viptwin.estimate.day.flux import take_flux
from viptwin.estimate.day.logger_alerts import end_logger_alerts
from viptwin.estimate.day.review import Reviewer, fit_terms
from viptwin.estimate.day.spots import inspection_spots, pressure_spots
from viptwin.estimate.day.surroundings import Surroundings, side_by_side, surroundings_of
from viptwin.estimate.days import NEVER, day_date, day_number
from viptwin.estimate.diagnosis.flux_log import WEEK
from viptwin.estimate.diagnosis.spots import SOURCES
from viptwin.estimate.filter.tracker import ROW, Tracker
from viptwin.estimate.fit import monthly
from viptwin.estimate.fit.monthly import Spot
from viptwin.estimate.health.alert_state import note
from viptwin.estimate.inputs import climate, priors
from viptwin.estimate.inputs import wiring as w
from viptwin.estimate.inputs.climate import Climatology
from viptwin.estimate.memory import OWN_EVIDENCE, Stepped
from viptwin.estimate.screening import screen
from viptwin.estimate.state import TwinState
from viptwin.estimate.wall.correction import Walls
from viptwin.ingest.readings import DAY_MS
from viptwin.models.constants import DAY, REFERENCE_TEMPERATURE, YEAR, Array
from viptwin.site.events import Inspection
from viptwin.site.model import Site

_BAD_GUESS = 0.9  # the logarithm of a ratio of exposures: more than the seasons make
_BASES = {monthly.TAG: OWN_EVIDENCE.index("rfid_pressure"), monthly.VA_Q_CHECK: OWN_EVIDENCE.index("va_q_check")}


class Stepper:
    def __init__(self, site: Site, tracker: Tracker, wiring: w.Wiring, batches: BatchReview) -> None:
        self._tracker, self._fleet, self._wiring = tracker, tracker.fleet, wiring
        self._batches, self._walls, self.reviewer = batches, Walls(tracker.fleet), Reviewer(tracker, wiring)
        self._soon = site.site.limit_soon_years * YEAR
        self.inspections: defaultdict[int, list[Inspection]] = defaultdict(list)
        for inspection in site.inspections:
            self.inspections[day_number(inspection.date)].append(inspection)
        self._removal_days = set(self._fleet.removed.tolist())
        self._wide = lru_cache(3)(partial(side_by_side, self._fleet))
        self._usual: tuple[Climatology, Array] | None = None

    def catch_up(self, state: TwinState, day: int) -> None:
        """Age a new state from each panel's manufacture to the start of a day, in the stated or assumed climate."""
        fleet, age = self._fleet, self._fleet.age_at(day)
        stored = np.minimum(age, fleet.age_at(fleet.installed))
        for tally, duration in ((climate.STORAGE_TALLY, stored), (climate.assumed_tally(fleet), age - stored)):
            self._tracker.predict_years(state.belief, tally[climate.EXPOSURE], duration)
            state.memory.panels.exposure += tally[climate.EXPOSURE] * duration
        filtering.age_nominal(fleet, state.memory.panels)
        state.day_number = day - 1

    def days(self, state: TwinState, first: int, tables: Array) -> Iterator[Stepped]:
        """Take `state` through one of `Wiring.stretches`, in place. Only after its last day is the state whole."""
        fleet, wires, memory = self._fleet, self._wiring.on(first), state.memory
        latest, now_ms = np.fmax.reduce(tables[:, w.LAST_MS], axis=1), []
        for day, latest_ms in enumerate(latest.tolist(), first):
            if latest_ms == latest_ms or day in self.inspections:
                state.latest_ms = int(latest_ms) if latest_ms == latest_ms else day * DAY_MS
            now_ms.append(state.latest_ms or 0)
        screen(memory.sensors, state.alert_state, fleet, self._wiring, first, tables, now_ms)
        metered = self._walls.correct(memory.walls, wires, tables, first)

        ahead: list[Surroundings] = []
        loose = b""
        for k, day in enumerate(range(first, first + len(tables))):
            state.record.begin_day(day)
            state.day_number, alerter = day, Alerter(state, fleet, self._wiring, day, now_ms[k])
            if loose != (loose := memory.meters.is_loose.tobytes()):
                usual = self._usual_of(state)[:, day_date(day).month - 1]
                ahead[k:] = surroundings_of(
                    self._wide(len(tables) - k), wires, tables[k:], day, usual, memory, metered[k:]
                )
            yield self._step(alerter, None if np.isnan(latest[k]) else tables[k], ahead[k])

    def _step(self, alerter: Alerter, table: Array | None, around: Surroundings) -> Stepped:
        state, day, tracker, memory = alerter.state, alerter.day, self._tracker, alerter.state.memory.panels
        stepped, wires = Stepped(day, around.face_temperature, set(), {}, {}), self._wiring.on(day)
        surprised = self._upkeep(alerter)
        self._take_climate(state, day, around)
        is_read = np.zeros(len(self._fleet), dtype=bool)
        if has_flux := bool(around.has_flux.any()):
            is_read, is_surprising = take_flux(state, tracker, self._wiring, wires, day, around)
            surprised.update(is_surprising.nonzero()[0].tolist())
        blocks = [] if table is None else pressure_spots(state, tracker, self._wiring, wires, day, table, around)
        blocks += inspection_spots(self._fleet, self._wiring, day, self.inspections.get(day, ()))
        is_heard = around.has_flux & (state.memory.meters.odd_day != day)
        due = set((is_heard & (memory.review_day <= day)).nonzero()[0].tolist())
        for rows in blocks:
            surprised.update(rows[0, filtering.watch_spots(state, tracker, rows)].astype(int).tolist())
            due.update(n for n in rows[0].astype(int).tolist() if schedule.is_heard_now(state, n, rows[1, 0], day))
            state.record.add_spots(rows)
            state.memory.pending.spots = np.hstack([state.memory.pending.spots, rows])

        for panel in sorted(surprised | due):
            if self.reviewer.review(state, alerter, panel, panel in surprised):
                stepped.eventful.add(panel)
        self._credit(state, is_read, blocks, stepped)

        # An alert's time is that of a reading, so none is raised on a day without one.
        has_readings = table is not None or day in self.inspections
        is_by_hand = any(rows[1, 0] != monthly.TAG for rows in blocks)
        if has_stepped := bool((day + 1) % WEEK == 0 or stepped.eventful or is_by_hand or (blocks and not has_flux)):
            if (day + 1) % WEEK == 0 and len(sound := np.flatnonzero(is_read & ~memory.is_disputed)):
                state.memory.noise.learn(state.memory.flux_log, sound, state.belief.mean[ROW.offset])
            drifting = filtering.step(state, tracker, day)
            memory.review_day[drifting[~memory.is_disputed[drifting]]] = day + 1
            if has_readings:
                news = [*stepped.eventful, *(panel for rows in blocks for panel in rows[0].astype(int).tolist())]
                limits.check(alerter, tracker, news, self._usual_of(state), self._soon)
                end_logger_alerts(alerter)
        if state.record.has_news:
            state.record.publish(*fit_terms(state))
            state.are_batches_due = True
        # Batches are judged by the filter, which knows of the news only from its next step.
        if state.are_batches_due and ((has_stepped and has_readings) or day in self._removal_days):
            state.are_batches_due = False
            found = {panel: case.failed_day for panel, case in state.cases.items() if case.stands}
            known = state.belief, tracker.prior_deviation, state.record, found, memory.sound_day
            self._batches.review(state.batches, state.alert_state, day, alerter.now_ms, *known)
        return stepped

    def _usual_of(self, state: TwinState) -> Array:
        usual, climatology = self._usual, state.record.climatology
        if usual is None or usual[0] is not climatology:
            usual = self._usual = climatology, climatology.usual(self._fleet)
        return usual[1]

    def _upkeep(self, alerter: Alerter) -> set[int]:
        """Swaps, recalibrations and removals. Gives the panels whose cases they bear on."""
        state, day, touched = alerter.state, alerter.day, set()
        for channel, panel in self._wiring.renewals.get(day, ()):
            touched.add(panel)
            if channel in w.METERS:
                state.memory.meters.first_day[panel] = NEVER
            elif channel == w.TAG:
                state.memory.panels.tag_since[panel] = NEVER
            elif channel in (w.T_INNER, w.T_OUTER):
                deviation = self._tracker.prior_deviation[ROW.offset, panel]
                state.belief.replace(ROW.offset, panel, 0.0, deviation)
                state.record.renew_meter(panel, day, monthly.Renewal(0.0, priors.GAIN_WALK**2, deviation**2, 0.0))
        if touched:
            end_logger_alerts(alerter)
        if day in self._removal_days:
            state.are_batches_due = True
            for panel in np.flatnonzero(self._fleet.removed == day).tolist():
                alerter.resolve(panel, note("removed"), "limit_soon", "limit_exceeded")
                if case := state.cases.get(panel):
                    state.cases[panel] = alerter.of_case(panel, case, case)
        return touched & state.cases.keys()

    def _take_climate(self, state: TwinState, day: int, around: Surroundings) -> None:
        memory, pending, exposure = state.memory.panels, state.memory.pending, around.tally[climate.EXPOSURE]
        if (around.is_climate_known != memory.is_climate_known).any():
            is_first = around.is_climate_known[0].any(axis=0) & ~memory.is_climate_known[0].any(axis=0)
            self._doubt_the_past(state, day, is_first, exposure)
            memory.is_climate_known = around.is_climate_known
        memory.has_own_climate |= around.has_own_climate
        state.record.add_climate(around.tally, around.is_climate_measured)
        duration = self._fleet.is_ageing(day) * DAY
        pending.duration += duration
        for total in (memory.exposure, pending.exposure):
            total += exposure * duration

    def _doubt_the_past(self, state: TwinState, day: int, is_first: Array, exposure: Array) -> None:
        """The climate until now was a guess, and so is what it let in. In a tank or a freezer it was a bad one."""
        fleet, memory, age = self._fleet, state.memory.panels, self._fleet.age_at(day)
        ratio = exposure[0] * age / np.maximum(memory.exposure[0], DAY)
        is_wrong = is_first & (np.abs(np.log(ratio + 1e-9)) > _BAD_GUESS) & (age > YEAR)
        if len(panels := np.flatnonzero(is_wrong & (memory.measured_day < fleet.installed + 60))):
            tracker = self._tracker.take(panels)
            tracker.predict_years(belief := tracker.new_belief(), exposure[:, panels], age[panels])
            state.belief.put(panels, belief)
            memory.exposure[:, panels], memory.tag_since[panels] = exposure[:, panels] * age[panels], NEVER
            filtering.age_nominal(fleet, memory)
        mean, covariance = state.belief.mean, state.belief.covariance
        risen = {ROW.pressure: mean[ROW.pressure] - fleet.core.initial_pressure, ROW.humidity: mean[ROW.humidity]}
        for row, rise in risen.items():
            covariance[row, row] += is_first * np.square(priors.ASSUMED_CLIMATE_DEVIATION * rise)

    def _credit(self, state: TwinState, has_flux: Array, blocks: list[Array], stepped: Stepped) -> None:
        """A reading that is believed shows that its panel is measured, and perhaps that it is sound."""
        memory, has_plate, day = state.memory.panels, self._fleet.has_plate, stepped.day
        is_measured = has_flux & memory.is_meter_believed
        memory.evidence[:2] |= is_measured & np.array([has_plate, ~has_plate])
        for spot in (Spot(*column) for rows in blocks for column in rows.T.tolist()):
            panel, instrument = int(spot.panel), int(spot.instrument)
            if not ((case := state.cases.get(panel)) and SOURCES.get(instrument) in case.ignored):
                memory.evidence[_BASES.get(instrument, -1), panel] = True
                is_measured[panel] |= instrument != monthly.WEIGHING  # which says nothing of the air
            if instrument == monthly.LABORATORY:
                stepped.measured_conductivity[panel] = spot.value
            elif instrument <= monthly.LIFT_OFF and not spot.side:
                vapour = min(state.belief.mean[ROW.humidity, panel], 1.0) * spot.saturation
                dry = (spot.value - vapour) * REFERENCE_TEMPERATURE / spot.temperature
                stepped.measured_pressure[panel] = spot.value if instrument == monthly.LIFT_OFF else dry
            if instrument not in _BASES:
                stepped.eventful.add(panel)
        memory.measured_day[is_measured] = day
        memory.sound_day[is_measured & ~memory.may_have_failed] = day
