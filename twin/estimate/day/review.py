"""Diagnoses one panel, and carries the result out: in its case, the filter and the record."""

from dataclasses import replace

import numpy as np

from viptwin.estimate.day import filtering, schedule
from viptwin.estimate.day.alerts import Alerter
from viptwin.estimate.day.evidence import Gatherer
from viptwin.estimate.day.settling import DAYS_TO_SETTLE, settle
from viptwin.estimate.days import FOREVER
from viptwin.estimate.diagnosis.flux_log import WEEK
from viptwin.estimate.diagnosis.onsets import Onset
from viptwin.estimate.diagnosis.posterior import diagnose
from viptwin.estimate.diagnosis.spots import INSTRUMENTS
from viptwin.estimate.filter.tracker import ROW, Tracker
from viptwin.estimate.fit.monthly import Spot, Terms
from viptwin.estimate.inputs import wiring as w
from viptwin.estimate.state import TwinState
from viptwin.estimate.verdict.case import Case
from viptwin.estimate.verdict.decide import CLEAR, RULED_OUT, Verdict, decide
from viptwin.estimate.verdict.notes import notes_of
from viptwin.models.constants import Array


class Reviewer:
    def __init__(self, tracker: Tracker, wiring: w.Wiring) -> None:
        self._tracker, self._wiring, self.gatherer = tracker, wiring, Gatherer(tracker, wiring)

    def review(self, state: TwinState, alerter: Alerter, panel: int, is_news: bool) -> bool:
        """`is_news` if a surprise has called for it. Says whether the account of the panel has changed."""
        day, before = alerter.day, state.cases.get(panel)
        evidence = self.gatherer.gather(state, panel, day)
        if not evidence.series:
            state.memory.panels.review_day[panel] = day + WEEK if before else FOREVER
            return False
        if before and alerter.awaits_readings(panel, before, int(max(one.last_day[-1] for one in evidence.series))):
            state.memory.panels.review_day[panel] = day + 1
            return False
        was = before.verdict if before else Verdict()
        diagnosis = diagnose(evidence.series, evidence.damage, day, before.onset if before and was.has_failed else None)
        verdict = decide(diagnosis, was, before.diagnosis if before else None)
        if before and was.has_failed and verdict.has_failed:
            # The filter knows better how far a leak has come, once it has followed it for a while.
            is_open = state.belief.mean[ROW.pressure, panel] > self._tracker.fleet.vented_pressure[panel] / 2
            if (is_open and was.panel == "vented") or day - before.failed_day > DAYS_TO_SETTLE:
                verdict = replace(verdict, panel=was.panel if is_open else "leak")
        case = Case(
            diagnosis,
            verdict,
            schedule.news_day(before, diagnosis, verdict, is_news),
            _sharper(before.onset, diagnosis.onset) if before and was.panel else diagnosis.onset,
            min(before.failed_day if before else day, day) if verdict.has_failed else FOREVER,
            notes_of(evidence.nominal, evidence.spots, evidence.series, diagnosis, self._wiring, panel),
        )
        case = state.cases[panel] = alerter.of_case(panel, before, case)
        is_pending = settle(alerter, panel, diagnosis)
        has_changed = self._follow(state, panel, before, case, is_news or schedule.has_doubled(before, diagnosis))
        state.record.has_news |= has_changed or case.doubts != (before.doubts if before else [])

        memory, ratio = state.memory.panels, state.memory.meters.ratio
        ratio[-1, panel], state.memory.meters.strayed[:, panel] = ratio[0, panel], 0.0
        memory.is_disputed[panel], memory.may_have_failed[panel] = diagnosis.wrong > CLEAR, diagnosis.failed > RULED_OUT
        memory.is_meter_believed[panel] = "meter" not in case.ignored

        since_jump = day - state.memory.meters.jump_day[panel]
        memory.review_day[panel] = day + schedule.days_to_wait(case, is_pending, since_jump)
        if diagnosis.wrong < schedule.WATCHED and not is_pending:
            memory.review_day[panel] = FOREVER
            if diagnosis.chances["ages_faster"] < CLEAR:
                del state.cases[panel]
        return has_changed

    def _follow(self, state: TwinState, panel: int, before: Case | None, case: Case, is_news: bool) -> bool:
        """The filter starts anew if it has followed another account, or an instrument that has long been wrong."""
        memory, diagnosis, fleet = state.memory, case.diagnosis, self._tracker.fleet
        was_followed, was = (before.is_followed, before.verdict) if before else (False, Verdict())
        newly = [
            one for one in diagnosis.findings if one.source in set(case.ignored) - set(before.ignored if before else ())
        ]
        pending = Spot(*memory.pending.spots)
        is_ignored = (pending.panel == panel) & np.isin(pending.instrument, [INSTRUMENTS[s] for s in case.ignored])
        memory.pending.spots = memory.pending.spots[:, ~is_ignored]
        is_misled = any(one.changes and one.changes[0].onset.latest < diagnosis.day - WEEK for one in newly)
        is_misled |= case.is_followed and bool(newly)  # a damaged panel's filter takes any jump for the panel's
        is_new_account = case.is_followed != was_followed or case.verdict.panel != was.panel or is_misled
        if is_restarted := is_new_account or (case.is_followed and not was.has_failed):
            ago, exposure = memory.pending.duration[panel], memory.panels.exposure - memory.pending.exposure
            age, damage = fleet.age_at(diagnosis.day + 1)[panel] - ago, diagnosis if case.is_followed else None
            state.belief.put(
                [panel], filtering.restarted(self._tracker.of(panel), exposure[:, panel], age, damage, ago)
            )
        if is_new_account or newly:
            memory.meters.measured[:, panel] = 0.0
        return is_restarted or case.verdict != was or (case.is_followed and is_news)


def _sharper(before: Onset, now: Onset) -> Onset:
    is_within = now.earliest <= before.likeliest <= now.latest
    return before if is_within and before.latest - before.earliest < now.latest - now.earliest else now


def fit_terms(state: TwinState) -> tuple[Terms, Array]:
    """What `MonthlyRecord.publish` takes."""
    noise, is_known = state.memory.noise, state.memory.panels.is_climate_known
    usable_until, doubted = np.full(len(noise.factor), FOREVER), []
    for panel, case in state.cases.items():
        usable_until[panel] = case.onset.earliest if case.is_followed else FOREVER
        doubted += [(panel, *doubt) for doubt in case.doubts]
    terms = Terms(usable_until, noise.factor.copy(), noise.wander_variance.copy(), is_known.copy())
    return terms, np.array(sorted(doubted), dtype=np.int64).reshape(-1, 3).T
