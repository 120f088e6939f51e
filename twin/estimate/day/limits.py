"""`limit_soon`, `limit_exceeded`, and a leak that has gone on to a venting: what a panel's own filter is sure of."""

from dataclasses import replace

import numpy as np

from viptwin.estimate.day.alerts import Alerter
from viptwin.estimate.diagnosis.flux_log import WEEK
from viptwin.estimate.filter.kalman import Belief
from viptwin.estimate.filter.tracker import ROW, Tracker
from viptwin.estimate.health.alert_state import DecidedAlert, note
from viptwin.estimate.inputs import climate
from viptwin.estimate.verdict.decide import CLEAR, NAMED, RAISE, RULED_OUT, accusers
from viptwin.models.constants import DAY, YEAR, Array, Floats

EVIDENCE_LASTS_DAYS = 3 * 365  # after this long a panel counts as unmeasured again
_LOOK_AHEAD_DAYS = 4 * WEEK


def reference_conductivity(tracker: Tracker, belief: Belief, age: Floats) -> tuple[Array, Array]:
    """λ at 296 K, and its deviation."""
    expected = tracker.conductivity(belief.mean, age)
    return expected.value, np.sqrt(np.maximum(belief.project(expected.jacobian).variance, 0))


def check(alerter: Alerter, tracker: Tracker, news: list[int], usual: Array, soon: float) -> None:
    """After a step of the filter. `usual` is `Climatology.usual`, and `soon` is in seconds."""
    state, fleet, day, memory = alerter.state, tracker.fleet, alerter.day, alerter.state.memory.panels
    is_due = (day - memory.measured_day < EVIDENCE_LASTS_DAYS) & (day < fleet.removed)
    looks_ahead = memory.limit_checked_day // _LOOK_AHEAD_DAYS != day // _LOOK_AHEAD_DAYS
    looks_ahead[news], is_followed = True, np.zeros(len(fleet), dtype=bool)
    for panel, case in state.cases.items():
        # The filter follows any damage that is not ruled out, and a failed panel's own alert says that its end is near.
        is_fresh, diagnosis = day - memory.measured_day[panel] < WEEK, case.diagnosis
        is_followed[panel] = case.is_followed
        if case.is_followed and not case.verdict.has_failed:
            # Only a measured λ counts, and not one that a doubtful leak would reach. A meter must show it twice, but a
            # pressure may not be read again for years.
            is_spot = accusers(diagnosis)[0].source != "meter"
            is_measured = diagnosis.chances["poor"] > CLEAR or (
                diagnosis.day == day and (is_spot or day > case.news_day)
            )
            is_sure = is_spot or diagnosis.wrong > RAISE or day + 1 - case.news_day >= WEEK
            is_due[panel] &= is_fresh and is_measured and is_sure and case.misread < 1 - NAMED
        looks_ahead[panel] &= case.verdict.panel is None and diagnosis.failed < CLEAR / 2 and case.misread < CLEAR
        if case.verdict.panel == "leak" and case.stands and is_fresh:
            _check_vented(alerter, panel)
    memory.limit_checked_day[is_due] = day
    # Most panels are far from their limit, which a look without the uncertainty shows.
    age = fleet.age_at(day + 1)
    now = tracker.plain_conductivity(state.belief.mean, age)
    is_open = ((now < fleet.limit) == memory.is_past_limit) | (is_followed & ~memory.is_past_limit)
    if len(panels := np.flatnonzero(is_due & is_open)):
        value, deviation = reference_conductivity(tracker.take(panels), state.belief.take(panels), age[panels])
        below = panels[is_followed[panels] & (value + 2 * deviation < fleet.limit[panels])]
        memory.below_limit_day[below] = memory.measured_day[below]
        for one in zip(panels.tolist(), value.tolist(), deviation.tolist(), strict=True):
            _check_present(alerter, *one)

    if not (looks_ahead := looks_ahead & is_due & ~memory.is_past_limit).any():
        return
    # A first look, at thrice the pace so far
    risen = now - fleet.core.evacuated_conductivity * np.exp(state.belief.mean[ROW.evacuated])
    is_near = now + 3 * risen * soon / np.maximum(age, YEAR) > fleet.limit
    standing = [alert.panel for alert in state.alert_state.open.values() if alert.kind == "limit_soon" and alert.panel]
    is_near[[alerter.wiring.panel_number[name] for name in standing]] = True
    if len(near := np.flatnonzero(looks_ahead & is_near)):
        _check_ahead(alerter, tracker.take(near), near, usual[climate.EXPOSURE][..., near].mean(axis=1), soon)


def _is_past(value: float, deviation: float, limit: float) -> bool:
    return value - deviation / 2 > limit


def _check_present(alerter: Alerter, panel: int, value: float, deviation: float) -> None:
    memory, limit, case = alerter.state.memory.panels, alerter.fleet.limit[panel], alerter.state.cases.get(panel)
    if _is_past(value, deviation, limit) and not memory.is_past_limit[panel]:
        memory.is_past_limit[panel], memory.found_past[:, panel] = True, (alerter.day, value, deviation)
        if case is None or case.verdict.panel != "vented":
            evidence = note("past_limit", read_day=alerter.day, value_lambda=value, limit_lambda=limit)
            alerter.resolve(panel, note("overtaken"), "limit_soon")
            name = alerter.fleet.ids[panel]
            next_step = "confirm" if case and case.misread > RULED_OUT else "past_limit"
            alerter.put(panel, DecidedAlert("limit_exceeded", name, "likely", (evidence,), next_step))
    elif value + deviation < limit:  # an alert stands until the estimate is clearly back
        memory.is_past_limit[panel] = False
        alerter.resolve(panel, note("back_below"), "limit_exceeded")


def _check_vented(alerter: Alerter, panel: int) -> None:
    belief, case = alerter.state.belief, alerter.state.cases[panel]
    if (
        belief.mean[ROW.pressure, panel] - 2 * belief.deviation(ROW.pressure, panel)
        > alerter.fleet.vented_pressure[panel]
    ):
        vented = replace(case, verdict=replace(case.verdict, panel="vented"))
        alerter.state.cases[panel] = alerter.of_case(panel, case, vented)


def _check_ahead(alerter: Alerter, tracker: Tracker, panels: Array, year: Array, soon: float) -> None:
    belief = alerter.state.belief.take(panels)
    tracker.predict(belief, year, soon, steps=2)
    estimates = reference_conductivity(tracker, belief, tracker.fleet.age_at(alerter.day + 1) + soon)
    for panel, value, deviation, limit in zip(panels.tolist(), *estimates, tracker.fleet.limit, strict=True):
        if _is_past(value, deviation, limit):
            if alerter.key("limit_soon", panel) not in alerter.state.alert_state.open:
                evidence = note("limit_soon", limit_lambda=limit, by_day=alerter.day + soon / DAY)
                name = alerter.fleet.ids[panel]
                alerter.put(panel, DecidedAlert("limit_soon", name, "likely", (evidence,), "limit_soon"))
        elif value + deviation < limit:
            alerter.resolve(panel, note("back_below"), "limit_soon")
