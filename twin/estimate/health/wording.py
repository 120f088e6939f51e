"""The sentences of the alerts. A value's name gives its form: `…_day`, `…_pa`, `…_share`, `…_lambda`."""

from viptwin.estimate.days import day_date, moment
from viptwin.estimate.health.alert_state import DecidedAlert, Note
from viptwin.models.constants import MBAR
from viptwin.report import Alert

_PACE = ", allowing for their size and climate (90 % interval {low:.1f} to {high:.1f}, on {judged_day})."
_SENTENCES = {
    # What instruments have seen
    "pressure": "{who} gave {bound}{value_pa} on {read_day}, where a sound panel would give about {expected_pa}.",
    "thermography": "Thermography found it {finding} on {read_day}.",
    "laboratory": "A laboratory measured {value_lambda} on {read_day}, where a sound panel has {expected_lambda}.",
    "flux": "On {read_day} its heat flux was {ratio_share} of a sound panel's.",
    "flux_vented": "It conducts {times:.1f} times as much as expected, as if vented.",
    "borne_out": "Its neighbours show that more heat really passes.",
    "alone": "No neighbour is there to rule out a loose thermometer.",
    "wall": "That is by the reference wall. A thermometer that has left its place could look the same.",
    "leak": "Its pressure is rising by about {rate_pa} a year, where {usual_pa} is expected.",
    "conflict": "These readings contradict each other.",
    "past_limit": "On {read_day} its λ was about {value_lambda}, past the limit of {limit_lambda}.",
    "limit_soon": "Its λ is expected to pass the limit of {limit_lambda} by {by_day}.",
    # What a batch's panels have shown together
    "batch_together": "Its panels age {times:.1f} times as fast as the data sheet says" + _PACE,
    "batch_air": "Air enters its panels {times:.1f} times as fast as the data sheet says" + _PACE,
    "batch_water": "Water enters its panels {times:.1f} times as fast as the data sheet says" + _PACE,
    "batch_fails": "{own} of its {checked} checked panels have failed, against {others} of the site's other {rest}.",
    "batch_fails_alone": "{own} of its {checked} checked panels have failed, which is far more than is usual.",
    # Faults of sensors
    "stuck": "Sensor {name} has given the same value since {first_day}. It is not used.",
    "out_of_range": "Sensor {name} gives values outside its range. They are not used.",
    "error_codes": "Sensor {name} gives error codes among its temperatures. Those days are not used.",
    "fahrenheit": "Sensor {name} reads far above the thermometers around it, and would fit them in °F. It is not used.",
    "two_values": "On {read_day} sensor {name} has values that contradict each other. They are not used.",
    "two_pressures": "On {read_day} sensor {name} gave both {low_pa} and {high_pa}. They conflict: neither is used.",
    "failed_by_higher": "If the higher one is right, the panel has lost its vacuum.",
    "failed_by_both": "Whichever is right, the panel has lost its vacuum.",
    "silent": "Sensor {name} has sent nothing since {last_day}.",
    "silent_many": "These sensors have sent nothing since {last_day}.",
    "reversed": "The heat seems to flow from cold to warm.",
    "loose": "The temperature difference is {ratio_share} of what its neighbours imply, while the flux fits.",
    "from_the_start": "It has been so from the start: check the panel's thickness, the wall's layers, and the "
    "sensors' sensitivity and units.",
    "cannot_improve": "A panel cannot improve.",
    "cannot_worsen": "No panel passes more heat than a vented one.",
    "cannot_tell": "The readings cannot tell a failed sensor from a damaged panel.",
    "more_air": "Air seems to have got in, and the readings do not yet show whether more follows.",
    "cannot_fall": "A panel's pressure cannot fall, so its readings are not used.",
    "not_used": "The two disagree, and the first is not used.",
    "logger_zero": "All {count} flux plates of {logger} shifted together by {zero:+.2f} W/m² on {first_day}. "
    "The estimates allow for it.",
    "logger_scale": "All {count} flux plates of {logger} have read {scale_share} of their former flux "
    "since {first_day}. The estimates allow for it.",
    # What ended an alert
    "removed": "The panel was removed.",
    "batch_removed": "All its panels were removed.",
    "batch_cleared": "The evidence no longer shows it.",
    "renewed": "The instrument was swapped or recalibrated.",
    "sound_again": "Its readings are sound again.",
    "read_again": "A later day's readings agree with each other.",
    "heard_again": "It is heard again.",
    "not_in_use": "The sensor is no longer in use, or is excluded.",
    "fits_corrected": "The estimates have allowed for the shift for a month.",
    "back_below": "Later readings put its λ further from the limit.",
    "overtaken": "A graver alert on this panel has taken its place.",
    "explained": "Further readings have shown that the panel has failed.",
    "agreed": "Further readings have borne the instrument out.",
    "no_leak": "It ages fast, but further readings put that below the pace of a leak.",
    "in_doubt": "Further readings have put it in doubt.",
    "no_more_air": "Air got in once, and the further readings suggest that no more follows.",
    "blamed": "The instrument that raised it is at fault.",
}

_NO_WALL = "The panel shows no fault, so it need not be replaced."
_NEXT_STEPS = {
    "confirm": "Confirm it with a pressure check by another instrument (RFID, va-Q-check or thermography) "
    "before the wall is opened.",
    "vented": "Plan to replace the panel, and look for condensation on the wall behind it.",
    "leak": "Plan its replacement by the forecast date, and check the panels of its batch.",
    "batch": "Read more of its panels, hold back any that are not built in yet, "
    "and send the batch's evidence sheet to the supplier.",
    "conflict": "Check that each reading was entered for the right panel, and repeat the pressure check.",
    "replaced": "Was it replaced? A failed panel does not heal. If so, record the replacement. "
    "If not, take a pressure reading.",
    "past_limit": "It no longer insulates as designed. Plan its replacement.",
    "limit_soon": "Put its replacement in the budget.",
    "stuck": "Check the sensor and its logger channel. The wall need not be opened.",
    "out_of_range": "Check the sensor and its cable, and that its unit and range are given rightly.",
    "error_codes": "Check the thermometer's power supply and cable.",
    "fahrenheit": "Set its unit to °F, or to °C if the face really is that hot.",
    "two_values": "Withdraw or replace the import that is wrong, or check whether two devices send under one name.",
    "two_pressures": "Withdraw or correct the wrong reading. If nobody knows which that is, read the panel again.",
    "silent": "Check the logger's power and network, then the cables.",
    "silent_tag": "Read the tag. If it does not answer, check the panel's pressure another way: it may be vented.",
    "reversed": "Either the plate is reversed or the two thermometers are swapped. Find out which before you mend it: "
    "the page shows what the readings say.",
    "loose": f"Fix the thermometer to its face again. {_NO_WALL}",
    "detached": "Check the flux meter's contact with the panel. This is no sign that the panel has failed.",
    "meter": f"Check the flux meter and the thermometers. {_NO_WALL}",
    "take_pressure": "Take a pressure reading of the panel (RFID or va-Q-check) before the wall is opened.",
    "other_instrument": "Check the panel's pressure with another instrument.",
    "logger": "Find out whether the logger was exchanged or rewired. If so, record that.",
}


def _form(name: str, value: float | str) -> float | str:
    if isinstance(value, str):
        return value
    if name.endswith("_day"):
        return str(day_date(value))
    if name.endswith("_pa"):
        return f"{float(f'{value / MBAR:.3g}'):g} mbar"
    if name.endswith("_lambda"):
        return f"{value:.4f} W/(m·K)"
    return f"{value:.0%}" if name.endswith("_share") else value


def sentence(note: Note) -> str:
    return _SENTENCES[note.key].format(**{name: _form(name, value) for name, value in note.values.items()})


def alert_of(alert: DecidedAlert) -> Alert:
    return Alert(
        id=alert.id,
        panel=alert.panel,
        batch=alert.batch,
        type=alert.type,
        kind=alert.kind,
        raised=moment(alert.raised_ms),
        resolved=None if alert.resolved_ms is None else moment(alert.resolved_ms),
        began=None if alert.began is None else day_date(alert.began),
        began_earliest=None if alert.began_earliest is None else day_date(alert.began_earliest),
        sensors=list(alert.sensors),
        fault=alert.fault,
        confidence=alert.confidence,
        evidence=" ".join(map(sentence, alert.evidence)),
        next_step=_NEXT_STEPS[alert.next_step],
        resolution=alert.resolution and sentence(alert.resolution),
    )
