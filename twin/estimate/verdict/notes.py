"""What each instrument has last said of a panel, for its alerts."""

from collections.abc import Sequence

from viptwin.estimate.diagnosis.hypotheses import Source
from viptwin.estimate.diagnosis.nominal import Nominal
from viptwin.estimate.diagnosis.posterior import Diagnosis
from viptwin.estimate.diagnosis.series import Series
from viptwin.estimate.diagnosis.spots import SOURCES, nominal_reading
from viptwin.estimate.fit import monthly
from viptwin.estimate.fit.monthly import Spot
from viptwin.estimate.health.alert_state import Note, note
from viptwin.estimate.inputs import wiring as w
from viptwin.models.constants import Array

SPOT_CHANNELS: dict[Source, int] = {"tag": w.TAG, "va_q_check": w.VA_Q_CHECK}


def notes_of(
    nominal: Nominal, spots: Array, series: Sequence[Series], diagnosis: Diagnosis, wiring: w.Wiring, panel: int
) -> dict[Source, Note]:
    notes: dict[Source, Note] = {}
    if series[0].source == "meter":
        ratio = 1 + series[0].shown.residual[-1] / 100
        notes["meter"] = note("flux", read_day=series[0].last_day[-1], ratio_share=ratio)
    for instrument, column in {int(one): k for k, one in enumerate(Spot(*spots).instrument)}.items():
        if (source := SOURCES.get(instrument)) is None:
            continue
        spot = Spot(*spots[:, column])
        expected, day = float(nominal_reading(spot, nominal)), int(spot.day)
        if instrument == monthly.THERMOGRAPHY:
            notes[source] = note("thermography", finding="vented" if spot.side > 0 else "intact", read_day=day)
        elif instrument == monthly.LABORATORY:
            notes[source] = note("laboratory", value_lambda=spot.value, expected_lambda=expected, read_day=day)
        else:
            sensor = wiring.on(day).sensor[SPOT_CHANNELS[source], panel] if source in SPOT_CHANNELS else wiring.absent
            who = "Foil lift-off" if sensor == wiring.absent else f"Sensor {wiring.sensors[sensor]}"
            bound = ("", "at least ", "at most ")[int(spot.side)]
            notes[source] = note(
                "pressure", who=who, bound=bound, value_pa=spot.value, expected_pa=expected, read_day=day
            )
    return notes
