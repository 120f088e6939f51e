"""Corrects flux meters whose zero or scale has shifted, alone or with their whole logger."""

import numpy as np

from viptwin.estimate.day import blame
from viptwin.estimate.day.context import DayContext
from viptwin.estimate.day.meter_view import view_of
from viptwin.estimate.detectors import logger
from viptwin.estimate.detectors.plate import PlateFinding
from viptwin.estimate.filter.tracker import ROW
from viptwin.estimate.fit.monthly import Renewal
from viptwin.estimate.health.alert_state import note
from viptwin.estimate.inputs import wiring as w
from viptwin.models.constants import DAY

_LIMITS = logger.ShiftThresholds()
_DAYS_TO_ASK, _DAYS_TO_PROVE_CORRECTION, _WEEK = 2, 30, 7
_MOST_SIBLINGS = 24


def correct(context: DayContext, panel: int, since: int, shift: logger.Shift) -> None:
    state, correction = context.state, context.state.detectors.meters.correction
    correction[:, panel] = correction[0, panel] + correction[1, panel] * shift.zero, correction[1, panel] * shift.scale
    state.detectors.window.correct(panel, context.day, since, shift.zero, shift.scale)
    state.belief.loosen(ROW.offset, panel, shift.zero_deviation)
    state.belief.loosen(ROW.gain, panel, shift.scale_deviation)
    state.record.renew_meter(panel, since, Renewal(0.0, shift.scale_deviation**2, shift.zero_deviation**2, 0.0))
    blame.release_meter(context, panel)


def is_loggers(context: DayContext, panel: int, finding: PlateFinding) -> bool:
    """Whether the other plates of its logger changed with it. If so, all are corrected, under one alert."""
    assert finding.change
    state, meters, number = context.state, context.state.detectors.meters, int(context.wires.logger[panel])
    onset = max(finding.change["step"], finding.change["offset"], key=lambda fit: fit.probability).onset.best
    if number < 0 or context.day - onset < _DAYS_TO_ASK:
        return False
    mates = np.flatnonzero(context.wires.logger == number)
    asked = mates[context.has_sound_meter()[mates]]
    asked = np.append(panel, asked[asked != panel][:_MOST_SIBLINGS])
    if not logger.may_be_shared(state.detectors.window.of(asked, context.day), meters.level[asked], onset, _LIMITS):
        return False
    views = [view for mate in asked.tolist() if (view := view_of(context, mate)).plate.sums.days.any()]
    shift = logger.find_shift([view[:2] for view in views], onset, context.day, _LIMITS)
    if shift is None or not shift.is_clear:
        return shift is not None
    for mate in mates[meters.first_day[mates] < onset].tolist():
        correct(context, mate, onset, shift)
    name, is_stated, building = context.wiring.loggers[number]
    name = name if building in ("", name) else f"{name} of {building}"
    who = f"the logger {name}" if is_stated else f"the logger in {name}"
    key = "logger_zero" if shift.scale == 1 else "logger_scale"
    columns = context.wires.sensor[w.FLUX, mates].tolist()
    evidence = [note(key, count=len(mates), logger=who, zero=shift.zero, scale_share=shift.scale, first_day=onset)]
    alert_key = f"shifted:{name}:{onset}"
    for other_key, entry in state.alert_state.open.items():
        if entry.fault != "shifted":
            continue
        # A building's zones that shift on one day share one logger.
        is_same_day = abs((entry.began or 0) - onset) <= 1 and not is_stated
        is_shared = is_same_day and building in _buildings_of(context, entry.sensors)
        if is_shared or context.wiring.sensors[columns[0]] in entry.sensors:
            alert_key, onset, evidence = other_key, entry.began or onset, [*entry.evidence, *evidence]
            columns = list(dict.fromkeys([*(context.wiring.column[sensor] for sensor in entry.sensors), *columns]))
    context.alert_sensors("shifted", columns, "likely", evidence, "logger", onset, alert_key)
    return True


def _buildings_of(context: DayContext, plates: tuple[str, ...]) -> set[str]:
    wiring, wires = context.wiring, context.wires
    served = np.isin(wires.sensor[w.FLUX], [wiring.column[name] for name in plates])
    return {wiring.loggers[number].building for number in wires.logger[served].tolist()}


def end_logger_alerts(context: DayContext) -> None:
    meters, plates = context.state.detectors.meters, context.wires.sensor[w.FLUX]
    for key, entry in list(context.state.alert_state.open.items()):
        if entry.fault == "shifted" and context.now_ms - entry.raised_ms > _DAYS_TO_PROVE_CORRECTION * DAY * 1000:
            panels = np.isin(plates, [context.wiring.column[name] for name in entry.sensors])
            if not panels.any():
                context.resolve(key, note("not_in_use"))
            elif np.mean(meters.believed_day[panels] > context.day - _WEEK) > 0.5:
                context.resolve(key, note("fits_corrected"))
