"""Alerts on the instruments that other instruments contradict, and those instruments' standing."""

from collections.abc import Sequence

from viptwin.estimate.day.context import DayContext
from viptwin.estimate.detectors import state as standing
from viptwin.estimate.health.alert_state import DecidedAlert, Note
from viptwin.estimate.health.table import Source
from viptwin.estimate.inputs import wiring as w
from viptwin.report import Confidence, SensorFault

CHANNELS: dict[Source, int] = {"tag": w.TAG, "va_q_check": w.VA_Q_CHECK}


def doubt_key(context: DayContext, panel: int, source: Source) -> str:
    column = context.wires.sensor[CHANNELS[source], panel] if source in CHANNELS else context.wiring.absent
    if column == context.wiring.absent:
        return f"{source}:{context.fleet.ids[panel]}"
    return context.sensor_key("undecided", column)


def doubt(
    context: DayContext, panel: int, source: Source, evidence: Sequence[Note], began: int, key: str | None = None
) -> None:
    """Ask for a second look at a panel whose spot readings are not believed."""
    column = int(context.wires.sensor[CHANNELS[source], panel]) if source in CHANNELS else context.wiring.absent
    names = () if column == context.wiring.absent else (context.wiring.sensors[column],)
    panel_id = context.fleet.ids[panel]
    entry = DecidedAlert(
        "sensor", panel_id, "undecided", tuple(evidence), "other_instrument", began, None, names, "undecided"
    )
    context.alert_panel(panel, entry, key or doubt_key(context, panel, source))


def meter_columns(context: DayContext, panel: int) -> list[int]:
    channels = [w.FLUX] if context.fleet.has_plate[panel] else [w.REFERENCE_INNER, w.REFERENCE_OUTER]
    return context.wires.sensor[channels, panel].tolist()


def face_columns(context: DayContext, panel: int) -> list[int]:
    return context.wires.sensor[w.FACES, panel].tolist()


def blame_meter(
    context: DayContext,
    panel: int,
    fault: SensorFault,
    columns: list[int],
    confidence: Confidence,
    evidence: Sequence[Note],
    next_step: str,
    began: int,
) -> None:
    """Stop believing a panel's heat flux. If an alert on it stands, it becomes this one."""
    state, columns = context.state, [c for c in dict.fromkeys(columns) if c != context.wiring.absent]
    if not columns:
        return
    meters, key = state.detectors.meters, context.sensor_key(fault, columns[0])
    if old := state.verdicts.meter_alerts.get(panel):
        _pardon_thermometers(context, old)
        state.alert_state.carry_over(old, key)
        began = (state.alert_state.open[key].began or began) if key in state.alert_state.open else began
    state.verdicts.meter_alerts[panel] = context.alert_sensors(fault, columns, confidence, evidence, next_step, began)
    # Only a thermometer that is known to be at fault stops giving the climate.
    state.detectors.sensors.is_blamed[columns] = fault == "loose" and len(columns) == 1
    if meters.standing[panel] != standing.BLAMED:
        meters.standing[panel], meters.since[panel], meters.fitting_days[panel] = standing.BLAMED, context.day, 0
        meters.measured_sums[:, panel] = 0.0
    if fault != "undecided":
        state.record.void_flux(panel, began)


def _pardon_thermometers(context: DayContext, key: str) -> None:
    if entry := context.state.alert_state.open.get(key):
        context.state.detectors.sensors.is_blamed[[context.wiring.column[name] for name in entry.sensors]] = False


def release_meter(context: DayContext, panel: int, why: Note | None = None, is_new_start: bool = False) -> None:
    """Let a panel's heat flux feed the filter again. `why` ends the alert on it, if there is one."""
    state, meters = context.state, context.state.detectors.meters
    if why and (key := state.verdicts.meter_alerts.pop(panel, None)):
        _pardon_thermometers(context, key)
        if key not in state.verdicts.meter_alerts.values():
            context.resolve(key, why)
    if meters.standing[panel] != standing.ABSENT and panel not in state.verdicts.meter_alerts:
        meters.standing[panel], meters.since[panel] = standing.TRUSTED, context.day
        meters.drift_scores[:, panel], meters.odd_days[panel] = 0.0, 0
    if is_new_start:
        state.detectors.window.start[panel], meters.measured_sums[:, panel] = context.day + 1, 0.0


def is_undecided(context: DayContext, panel: int) -> bool:
    entry = context.state.alert_state.open.get(context.state.verdicts.meter_alerts.get(panel, ""))
    return entry is not None and entry.fault == "undecided"
