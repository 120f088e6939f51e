"""`limit_soon`, `limit_exceeded`, and a leak that has gone on to a venting: what a panel's own filter is sure of."""

from dataclasses import replace

import numpy as np

from viptwin.estimate.day import verdicts
from viptwin.estimate.day.context import DayContext
from viptwin.estimate.days import NEVER
from viptwin.estimate.filter.kalman import Belief
from viptwin.estimate.filter.tracker import ROW, Tracker
from viptwin.estimate.health.alert_state import DecidedAlert, note
from viptwin.estimate.inputs import climate
from viptwin.models.constants import DAY, YEAR, Array, Floats

EVIDENCE_LASTS_DAYS = 3 * 365  # after this long a panel counts as unmeasured again
_CHECK_DAYS, _LOOK_AHEAD_DAYS = 7, 28


def reference_conductivity(tracker: Tracker, belief: Belief, age: Floats) -> tuple[Array, Array]:
    """λ at 296 K, and its deviation."""
    expected = tracker.conductivity(belief.mean, age)
    return expected.value, np.sqrt(np.maximum(belief.project(expected.jacobian).variance, 0))


def check(context: DayContext, soon: float) -> None:
    """Weekly, and on a day with news. `soon` is in seconds."""
    fleet, state, day, memory = context.fleet, context.state, context.day, context.state.detectors.panels
    checked = memory.limit_checked_day
    due, looks_ahead = (
        checked // _CHECK_DAYS != day // _CHECK_DAYS,
        checked // _LOOK_AHEAD_DAYS != day // _LOOK_AHEAD_DAYS,
    )
    # Where a flux meter brings a reading every day, a plain pressure can wait for the weekly check.
    news = [*context.eventful, *(() if context.around.has_flux.any() else context.measured_pressure)]
    due[news] = looks_ahead[news] = True
    due &= (day - memory.measured_day < EVIDENCE_LASTS_DAYS) & (day < fleet.removed)
    if not len(panels := np.flatnonzero(due)):
        return
    checked[panels] = day
    # Most panels are far from their limit, which a look without the uncertainty shows.
    now = context.tracker.plain_conductivity(state.belief.mean, context.age)[panels]
    is_below = now < fleet.limit[panels]
    memory.below_limit_day[panels[is_below]] = memory.measured_day[panels[is_below]]
    for panel in panels[is_below == memory.is_past_limit[panels]].tolist():
        value, deviation = reference_conductivity(
            context.tracker.of(panel), state.belief.take([panel]), context.age[panel]
        )
        _check_present(context, panel, value[0], deviation[0])
    for panel in state.verdicts.failures.keys() & set(panels.tolist()):
        _check_vented(context, panel)

    # A failed panel's own alert already says that its end is near.
    looks_ahead[list(state.verdicts.failures)] = False
    looks_ahead &= ~memory.is_past_limit
    if not looks_ahead[panels].any():
        return
    # A first look, at thrice the pace so far
    risen = now - (fleet.core.evacuated_conductivity * np.exp(state.belief.mean[ROW.evacuated]))[panels]
    is_near = now + 3 * risen * soon / np.maximum(context.age[panels], YEAR) > fleet.limit[panels]
    is_near |= [context.panel_key("limit_soon", panel) in state.alert_state.open for panel in panels.tolist()]
    if len(near := panels[looks_ahead[panels] & is_near]):
        _check_ahead(context, near, soon)


def _is_past(value: float, deviation: float, limit: float) -> bool:
    return value - deviation / 2 > limit


def _check_present(context: DayContext, panel: int, value: float, deviation: float) -> None:
    memory, limit, failure = (
        context.state.detectors.panels,
        context.fleet.limit[panel],
        context.state.verdicts.failures.get(panel),
    )
    if _is_past(value, deviation, limit):
        memory.is_past_limit[panel], memory.passed_days[:, panel] = True, _passed_between(context, panel, value - limit)
        if failure is None or failure.charge != "vented":
            evidence = note("past_limit", read_day=context.day, value_lambda=value, limit_lambda=limit)
            context.resolve_panel(panel, note("overtaken"), "limit_soon")
            context.alert_panel(
                panel, DecidedAlert("limit_exceeded", context.fleet.ids[panel], "likely", (evidence,), "past_limit")
            )
    elif value + deviation < limit:  # an alert stands until the estimate is clearly back
        memory.is_past_limit[panel], memory.passed_days[:, panel] = False, NEVER
        context.resolve_panel(panel, note("back_below"), "limit_exceeded")


def _passed_between(context: DayContext, panel: int, past_by: float) -> tuple[int, int]:
    state, day = context.state, context.day
    earliest = int(max(state.detectors.panels.below_limit_day[panel], context.fleet.manufactured[panel]))
    if (failure := state.verdicts.failures.get(panel)) is None:
        return earliest, day
    if failure.vented_onset:
        return failure.vented_onset
    earliest = min(max(earliest, failure.onset[0]), day)
    leak, air = state.belief.mean[ROW.leak, panel], context.air_scale(panel, state.belief.take([panel]))
    if state.belief.deviation(ROW.leak, panel) < leak / 2:
        days = -air.air_for(air.conductivity - past_by) / leak / DAY
        return int(np.clip(day - 1.3 * days, earliest, day)), int(np.clip(day - 0.7 * days, earliest, day))
    return earliest, day


def _check_vented(context: DayContext, panel: int) -> None:
    state = context.state
    pressure, case = state.belief.mean[ROW.pressure, panel], state.verdicts.cases[panel]
    is_sure = pressure - 2 * state.belief.deviation(ROW.pressure, panel) > context.fleet.vented_pressure[panel]
    # Only on evidence: a forecast alone raises no failure.
    is_seen = context.day - state.detectors.panels.measured_day[panel] < _CHECK_DAYS
    if state.verdicts.failures[panel].charge == "leak" and is_sure and is_seen and not case.denials:
        with verdicts.update_diagnosis(context, panel):
            claim = max(case.live, key=lambda claim: claim.latest.day)
            claim.charge, claim.first = "vented", replace(claim.first, note=note("risen", value_pa=pressure))


def _check_ahead(context: DayContext, panels: Array, soon: float) -> None:
    tracker, belief = context.tracker.take(panels), context.state.belief.take(panels)
    year = context.usual[climate.EXPOSURE][..., panels].mean(axis=1)
    tracker.predict(belief, year, soon, steps=2)
    estimates = reference_conductivity(tracker, belief, context.age[panels] + soon)
    for panel, value, deviation, limit in zip(panels.tolist(), *estimates, tracker.fleet.limit, strict=True):
        if _is_past(value, deviation, limit):
            if context.panel_key("limit_soon", panel) not in context.state.alert_state.open:
                evidence = note("limit_soon", limit_lambda=limit, by_day=context.day + soon / DAY)
                context.alert_panel(
                    panel, DecidedAlert("limit_soon", context.fleet.ids[panel], "likely", (evidence,), "limit_soon")
                )
        elif value + deviation < limit:
            context.resolve_panel(panel, note("back_below"), "limit_soon")
