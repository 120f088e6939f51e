"""What each instrument has last said of a panel, for its alerts."""

from collections.abc import Sequence

from viptwin.estimate.diagnosis.flux_log import WEEK
from viptwin.estimate.diagnosis.hypotheses import Source
from viptwin.estimate.diagnosis.nominal import Nominal
from viptwin.estimate.diagnosis.posterior import Diagnosis
from viptwin.estimate.diagnosis.series import Series
from viptwin.estimate.diagnosis.spots import SOURCES, nominal_reading
from viptwin.estimate.fit import monthly
from viptwin.estimate.fit.monthly import Spot
from viptwin.estimate.health.alert_state import Note, note
from viptwin.estimate.inputs import wiring as w
from viptwin.estimate.verdict.decide import CLEAR
from viptwin.models.constants import Array

SPOT_CHANNELS: dict[Source, int] = {"tag": w.TAG, "va_q_check": w.VA_Q_CHECK}


def notes_of(
    nominal: Nominal, spots: Array, series: Sequence[Series], diagnosis: Diagnosis, wiring: w.Wiring, panel: int
) -> dict[Source, Note]:
    notes: dict[Source, Note] = {}
    if series[0].source == "meter":
        notes["meter"] = _of_meter(series[0], diagnosis)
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


def _of_meter(series: Series, diagnosis: Diagnosis) -> Note:
    """Its clearest day of the last week, since whatever has happened. A noisy one could contradict the verdict."""
    onsets = [change.onset.latest for change in diagnosis.findings[0].changes if change.chance > CLEAR]
    onsets += [diagnosis.onset.latest] * (diagnosis.damaged > CLEAR)
    first = min(int(series.last_day.searchsorted(max([diagnosis.day - WEEK, *onsets]) + 1)), len(series.day) - 1)
    best = first + int(series.shown.deviation[first:].argmin())
    return note("flux", read_day=series.last_day[best], ratio_share=1 + series.shown.residual[best] / 100)
