"""A fault that is over, or too small to matter, becomes part of the evidence."""

import numpy as np

from viptwin.estimate.day.alerts import Alerter
from viptwin.estimate.day.logger_alerts import alert_logger
from viptwin.estimate.diagnosis.flux_log import WEEK
from viptwin.estimate.diagnosis.meter_spans import Shift
from viptwin.estimate.diagnosis.posterior import Diagnosis
from viptwin.estimate.diagnosis.spots import INSTRUMENTS
from viptwin.estimate.filter.tracker import ROW
from viptwin.estimate.fit.monthly import Renewal
from viptwin.estimate.state import TwinState
from viptwin.estimate.verdict.decide import RAISE, SETTLED

DAYS_TO_SETTLE = 4 * WEEK  # by then a small shift shows whether it is of the gain or the offset
_REMOUNTED = 0.03  # a plate that is fixed again lies a little differently, in its gain and in W/m²
_USUAL_FLUX, _OTHER_KIND = 3.0, 0.1  # W/m²; and the share of a shift that may have been of the other kind


def settle(alerter: Alerter, panel: int, diagnosis: Diagnosis) -> bool:
    """Says whether a shift is yet to be settled."""
    state, small = alerter.state, []
    for finding in diagnosis.findings:
        for change in finding.changes:
            if change.end is None:
                is_small = not (change.is_from_the_start or change.matters > 1 - RAISE or change.name == "worsens")
                small += [change] * (is_small and finding.source == "meter")
            elif change.end > diagnosis.day or change.chance < SETTLED:
                continue
            elif finding.source == "meter":
                _shift(state, panel, change.onset.earliest, Shift(change.end, _REMOUNTED, _REMOUNTED))
            else:
                state.record.void_spots(panel, INSTRUMENTS[finding.source], change.first_day, change.end)
    if sum(change.chance for change in small) < SETTLED:
        return False
    change = max(small, key=lambda change: change.chance)
    is_loggers = sum(one.chance for one in small if one.name.startswith("logger")) > RAISE
    if diagnosis.day - change.onset.latest < DAYS_TO_SETTLE and not (is_loggers and change.chance > RAISE):
        return True

    panels, wires = np.array([panel]), alerter.wiring.on(diagnosis.day)
    if is_loggers:
        panels = np.flatnonzero(wires.logger == wires.logger[panel])
        alert_logger(alerter, panels, change)
    # Each meter's own readings then say by how much.
    size, day = abs(change.size), change.onset.likeliest
    is_offset = change.name in ("offset", "logger_zero")
    sizes = (size * _OTHER_KIND / _USUAL_FLUX, size) if is_offset else (size, size * _OTHER_KIND * _USUAL_FLUX)
    for one in panels[state.memory.meters.first_day[panels] < change.onset.latest].tolist():
        _shift(state, one, day - 1, Shift(day + 1, *sizes))
    return False


def _shift(state: TwinState, panel: int, since: int, shift: Shift) -> None:
    """The meter's readings `since` a day say nothing, until it has shifted."""
    state.memory.flux_log.forget(panel, since, shift.day - 1)
    state.shifts[panel] = *state.shifts.get(panel, ()), shift
    state.record.renew_meter(panel, since, Renewal(0.0, shift.gain**2, shift.offset**2, 0.0))
    state.belief.loosen(ROW.gain, panel, shift.gain)
    state.belief.loosen(ROW.offset, panel, shift.offset)
