"""Voids the readings that cannot be believed, and keeps the alerts on sensors that fail by themselves."""

import numpy as np

from viptwin.estimate.day.context import DayContext
from viptwin.estimate.detectors import sensors
from viptwin.estimate.health.alert_state import note
from viptwin.estimate.inputs import wiring as w
from viptwin.models.constants import Array
from viptwin.report import Confidence, SensorFault

_FAULTS: dict[int, tuple[SensorFault, Confidence, str]] = {
    sensors.STUCK: ("stuck", "confirmed", "stuck"),
    sensors.OUT_OF_RANGE: ("out_of_range", "confirmed", "out_of_range"),
    sensors.ERROR_CODES: ("out_of_range", "confirmed", "error_codes"),
    sensors.FAHRENHEIT: ("out_of_range", "likely", "fahrenheit"),
}


def screen(context: DayContext, table: Array) -> None:
    memory, wires = context.state.detectors.sensors, context.wires
    silence = sensors.watch_silence(memory, table, context.wiring, wires, context.day)
    if len(silence.back):
        _heard_again(context, silence.back)
    # Sensors that fell silent on one day most likely share a logger: they make one alert.
    for last_day in sorted(set(memory.heard_day[silence.fallen].tolist())):
        _alert_silent(context, silence.fallen[memory.heard_day[silence.fallen] == last_day].tolist(), last_day)

    disputes = sensors.watch_conflicts(memory, table, context.wiring, wires, context.day)
    for column in disputes.today.tolist():
        _alert_conflict(context, column, *np.sort(table[w.CONFLICT_MIN :, column]).tolist())
    for column in disputes.ended.tolist():
        why = "read_again" if wires.expected[column] else "not_in_use"
        context.resolve(context.sensor_key("conflict", column), note(why))

    is_void, changed = sensors.screen(memory, table, context.fleet, context.wiring, wires)
    table[w.MEAN, is_void] = np.nan
    for column in changed.tolist():
        if memory.fault[column]:
            fault, confidence, key = _FAULTS[int(memory.fault[column])]
            first_day = context.day - memory.void_days[column] + 1
            evidence = note(key, name=context.wiring.sensors[column], first_day=first_day)
            context.alert_sensors(fault, [column], confidence, [evidence], key, first_day - (fault == "stuck"))
        else:
            for fault in ("stuck", "out_of_range"):
                why = "sound_again" if wires.expected[column] else "not_in_use"
                context.resolve(context.sensor_key(fault, column), note(why))


def _alert_conflict(context: DayContext, column: int, low: float, high: float) -> None:
    wiring, name, day = context.wiring, context.wiring.sensors[column], context.day
    standing = context.state.alert_state.open.get(context.sensor_key("conflict", column))
    began = standing.began if standing and standing.began else day
    if not wiring.is_pressure[column] or not np.isnan(wiring.switch_above[column]):
        evidence = [note("two_values", name=name, read_day=day)]
        context.alert_sensors("conflict", [column], "confirmed", evidence, "two_values", began)
        return
    evidence = [note("two_pressures", name=name, low_pa=low, high_pa=high, read_day=day)]
    served = (context.wires.sensor == column).any(axis=0)
    failed = np.minimum(context.fleet.margin, context.fleet.vented_pressure)[served].min()
    if high > failed:
        evidence.append(note("failed_by_both" if low > failed else "failed_by_higher"))
    confidence: Confidence = "undecided" if high > failed else "confirmed"
    context.alert_sensors("conflict", [column], confidence, evidence, "two_pressures", began)


def _alert_silent(context: DayContext, columns: list[int], last_day: int, key: str | None = None) -> None:
    name = context.wiring.sensors[columns[0]]
    evidence = note(
        "silent" if len(columns) == 1 else "silent_many", name=name, more=len(columns) - 1, last_day=last_day
    )
    next_step = "silent_tag" if context.wiring.roles[columns[0]] == "rfid_pressure" else "silent"
    if key is None:
        key = context.sensor_key("silent", columns[0])
        if key in context.state.alert_state.open:  # an earlier one still stands for other sensors
            key += f":{last_day}"
    context.alert_sensors("silent", columns, "confirmed", [evidence], next_step, last_day, key)


def _heard_again(context: DayContext, back: Array) -> None:
    """An alert stands for as long as any of its sensors is silent."""
    wiring, is_silent = context.wiring, context.state.detectors.sensors.is_silent
    for key, entry in list(context.state.alert_state.open.items()):
        columns = [wiring.column[name] for name in entry.sensors] if entry.fault == "silent" else []
        if np.isin(columns, back).any():
            if left := [
                column
                for column in columns
                if is_silent[column] and context.state.detectors.sensors.heard_day[column] == entry.began
            ]:
                _alert_silent(context, left, entry.began or 0, key)
            else:
                context.resolve(key, note("heard_again" if context.wires.expected[columns].any() else "not_in_use"))
