"""Carries out the table of health's verdict on one panel: in the filter, the record and the alerts."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from viptwin.estimate.day.blame import (
    blame_meter,
    doubt,
    doubt_key,
    face_columns,
    is_undecided,
    meter_columns,
    release_meter,
)
from viptwin.estimate.day.context import DayContext
from viptwin.estimate.days import NEVER
from viptwin.estimate.filter.tracker import METER_ROWS, ROW, TAG_ROWS
from viptwin.estimate.fit import monthly
from viptwin.estimate.health.alert_state import DecidedAlert, Note, note
from viptwin.estimate.health.table import Case, Claim, Ruling, Source, graver
from viptwin.estimate.inputs import priors
from viptwin.estimate.state import Failure
from viptwin.models.constants import ATMOSPHERE, DAY
from viptwin.report import AlertKind

INSTRUMENTS: dict[Source, int] = {
    "tag": monthly.TAG,
    "va_q_check": monthly.VA_Q_CHECK,
    "lift-off": monthly.LIFT_OFF,
    "laboratory": monthly.LABORATORY,
}
_PUNCTURE_RATE = ATMOSPHERE / DAY
_SAME_FAULT_DAYS = 30  # a venting this soon after a leak was found is that leak
_SHARP_DAYS, _DATED_DAYS = 3, 180  # a gap, or an estimate's doubt, up to which an onset is given as one day


@contextmanager
def update_diagnosis(context: DayContext, panel: int) -> Iterator[Case]:
    """A panel's case, to tell it what instruments have seen. Afterwards the verdict is carried out."""
    cases = context.state.verdicts.cases
    case = cases.setdefault(panel, Case())
    before = dict(case.claims)
    was_believed = {source: claim.discredited_by is None for source, claim in before.items()}
    yield case
    context.eventful.add(panel)
    why = note("blamed")
    for source, claim in (before | case.claims).items():
        if source not in case.claims:
            why = note("sound_again") if was_believed[source] else why
            _take_out(context, panel, claim)
            if source != "meter":
                context.resolve(doubt_key(context, panel, source), note("sound_again"))
        elif claim.discredited_by:
            why = claim.discredited_by.note if was_believed.get(source) else why
            _discredited(context, panel, claim, is_news=was_believed.get(source, True))
        elif source != "meter" and was_believed.get(source) is False:
            context.resolve(doubt_key(context, panel, source), note("agreed"))
    if verdict := case.verdict():
        _condemn(context, panel, verdict)
    elif panel in context.state.verdicts.failures:
        _acquit(context, panel, why)
    if not case.claims:
        del cases[panel]


def _take_out(context: DayContext, panel: int, claim: Claim) -> None:
    if (source := claim.first.source) == "meter":
        context.state.record.void_flux(panel, claim.onset[0])
    elif source in INSTRUMENTS:
        context.state.record.void_spots(panel, INSTRUMENTS[source], min(claim.first.day, claim.onset[1]))


def _discredited(context: DayContext, panel: int, claim: Claim, is_news: bool) -> None:
    assert claim.discredited_by
    source, evidence = claim.first.source, [claim.first.note, claim.discredited_by.note, note("not_used")]
    if is_news:
        _take_out(context, panel, claim)
    if source == "meter":
        if is_news:
            has_neighbours = claim.first.has_neighbours
            columns = meter_columns(context, panel) + ([] if has_neighbours else face_columns(context, panel))
            blame_meter(
                context,
                panel,
                "detached" if has_neighbours else "loose",
                columns,
                "likely",
                evidence,
                "meter",
                claim.onset[1],
            )
    # One wild reading of a tag may be a slip of the reader. What a person has entered always gets an answer.
    elif source != "tag" or claim.readings > 1 or panel in context.state.verdicts.failures:
        doubt(context, panel, source, evidence, claim.first.day)


def _condemn(context: DayContext, panel: int, verdict: Ruling) -> None:
    state, claim, failures = context.state, verdict.claim, context.state.verdicts.failures
    if panel in failures and graver(failures[panel].charge, claim.charge):
        _acquit(context, panel, note("blamed"))
    if panel not in failures:
        failures[panel] = _new_failure(context, panel, verdict)
    failure = failures[panel]
    if failure.charge != claim.charge:
        is_near = state.belief.mean[ROW.pressure, panel] > context.fleet.vented_pressure[panel] / 2
        if failure.charge == "leak" and (is_near or context.day - failure.found_day <= _SAME_FAULT_DAYS):
            state.alert_state.carry_over(context.panel_key("leak", panel), context.panel_key("vented", panel))
        elif claim.charge == "vented":
            failure.vented_onset = verdict.onset
        failure.charge = claim.charge
        _breach(context, panel, claim)
        context.resolve_panel(panel, note("overtaken"), "limit_soon")
        state.record.has_news = True

    # Later readings may date it better.
    if claim.charge == "leak" or failure.onset == failure.vented_onset:
        failure.onset = verdict.onset
    if failure.vented_onset:
        failure.vented_onset = verdict.onset
    meter = state.verdicts.cases[panel].claims.get("meter")
    is_blamed = panel in state.verdicts.meter_alerts
    if is_blamed and meter and not meter.discredited_by and (meter is claim or is_undecided(context, panel)):
        release_meter(context, panel, note("explained"), is_new_start=True)
    context.alert_panel(panel, _alert(context.fleet.ids[panel], verdict, failure))


def _alert(panel_id: str, verdict: Ruling, failure: Failure) -> DecidedAlert:
    kind: AlertKind = "vented" if failure.charge == "vented" else "leak"
    earliest, latest = failure.vented_onset or failure.onset
    is_dated = verdict.is_dated or (kind == "vented" and not failure.vented_onset)
    is_one_day = latest - earliest <= (_DATED_DAYS if is_dated else _SHARP_DAYS)
    began = ((earliest + latest + 1) // 2, None) if is_one_day else (latest, earliest)
    conflict = (note("conflict"),) if verdict.confidence == "undecided" else ()
    next_step = {"confirmed": kind, "likely": "confirm", "undecided": "conflict"}[verdict.confidence]
    next_step = "replaced" if verdict.looks_replaced else next_step
    return DecidedAlert(kind, panel_id, verdict.confidence, verdict.evidence + conflict, next_step, *began)


def _new_failure(context: DayContext, panel: int, verdict: Ruling) -> Failure:
    sound, fleet = context.state.belief.take([panel]), context.fleet
    exposure, age = context.state.detectors.panels.exposure[:, panel].tolist(), float(context.age[panel])
    if sound.mean[ROW.air_rate, 0] * fleet.rates[0, panel] > fleet.inflow_threshold[panel]:
        # The filter has taken the leak for ageing, so nothing that it has learned is of a sound panel.
        sound, exposure, age = context.tracker.of(panel).new_belief(), [0.0] * 3, 0.0
    mean, covariance = sound.mean[:, 0].tolist(), sound.covariance[:, :, 0].tolist()
    return Failure("raised", verdict.onset, context.day, mean, covariance, exposure, age)


def _breach(context: DayContext, panel: int, claim: Claim) -> None:
    """Open the filter to what the claim says."""
    belief, fleet, said = context.state.belief, context.fleet, claim.latest
    pressure = min(context.sound_belief(panel).mean[ROW.pressure, 0] + said.best, ATMOSPHERE)
    if not belief.mean[ROW.leak, panel]:
        # What the filter has learned of air's conduction, it may have learned from the leak.
        belief.replace(ROW.air_conduction, panel, 0.0, context.tracker.prior_deviation[ROW.air_conduction, panel])
    if claim.charge == "vented" and claim.rate >= _PUNCTURE_RATE:
        belief.replace(ROW.pressure, panel, ATMOSPHERE, 0.0)
        belief.replace(ROW.leak, panel, _PUNCTURE_RATE, 0.0)
        # The thermometers' offsets now weigh as much more as the panel conducts.
        belief.loosen(
            ROW.offset, panel, priors.THERMOMETER_PAIR_DEVIATION * fleet.vented_gas[panel] / fleet.thickness[panel]
        )
    elif (rise := pressure - belief.mean[ROW.pressure, panel]) > 0 or not belief.mean[ROW.leak, panel]:
        belief.loosen(ROW.pressure, panel, abs(rise) / 2, rise)
        belief.replace(ROW.leak, panel, claim.rate, claim.rate * (0.3 if claim.is_dated else 1.0))
    if panel not in context.state.verdicts.meter_alerts:
        release_meter(context, panel, is_new_start=True)


def _acquit(context: DayContext, panel: int, why: Note) -> None:
    """The filter goes back to what it believed before the verdict."""
    state, memory = context.state, context.state.detectors.panels
    state.belief.put([panel], context.sound_belief(panel))
    failure = state.verdicts.failures.pop(panel)
    # An instrument that came since then is new to that belief.
    for rows, since in ((METER_ROWS, state.detectors.meters.first_day), (TAG_ROWS, memory.tag_since)):
        for row in rows if since[panel] > failure.found_day else ():
            state.belief.replace(row, panel, 0.0, context.tracker.prior_deviation[row, panel])
    context.resolve_panel(panel, why, "vented", "leak", "limit_exceeded", "limit_soon")
    memory.is_past_limit[panel], memory.passed_days[:, panel] = False, NEVER
    state.record.has_news = True
    release_meter(context, panel, is_new_start=True)


def puncture_rate(is_puncture: bool, rate: float) -> float:
    return _PUNCTURE_RATE if is_puncture else float(np.clip(rate, 0.0, _PUNCTURE_RATE / 2))
