"""Spot readings that the filter cannot simply take in: bounds, surprises, and those of a panel in doubt."""

import math
from dataclasses import replace
from typing import NamedTuple

from viptwin.estimate.day import blame, meter_review, verdicts
from viptwin.estimate.day.context import DayContext
from viptwin.estimate.detectors import pressure
from viptwin.estimate.detectors.pressure import GATE
from viptwin.estimate.filter.kalman import Belief
from viptwin.estimate.filter.tracker import ROW, Expected, expected_pressure
from viptwin.estimate.fit.monthly import Spot
from viptwin.estimate.health.alert_state import Note, note
from viptwin.estimate.health.table import Case, Claim, Evidence, Source
from viptwin.models.constants import ATMOSPHERE, DAY
from viptwin.models.instruments import Warmth
from viptwin.report import Basis

_FACTORY_DAYS = 45
_DELIVERY = "delivery:"
BASES: dict[Source, Basis] = {"tag": "rfid_pressure", "va_q_check": "va_q_check"}


class Reading(NamedTuple):
    """One panel's total pressure in Pa, a bound on it, or its λ."""

    source: Source
    who: str  # as a sentence names the instrument
    spot: Spot
    noise: float  # the variance that the filter gives it

    @property
    def warmth(self) -> Warmth:
        return Warmth(self.spot.temperature, self.spot.saturation, self.spot.difference)


def _expect(context: DayContext, panel: int, belief: Belief, reading: Reading) -> Expected:
    tracker = context.tracker.of(panel)
    if reading.source == "laboratory":
        return tracker.conductivity(belief.mean, context.age[panel], reading.warmth)
    tag_age = (context.day - reading.spot.tag_since) * DAY if reading.source == "tag" else None
    return expected_pressure(belief.mean, reading.warmth, tag_age)


def assimilate(
    context: DayContext, panel: int, expected: Expected, value: float, noise: float, loose: int, side: int = 0
) -> None:
    """If the value is a surprise, the state `loose` has changed unseen."""
    belief, innovation = context.state.belief.take([panel]), value - float(expected.value[0])
    if side * innovation < 0:
        return
    if innovation**2 > GATE**2 * (belief.project(expected.jacobian).variance[0] + noise):
        change = abs(innovation / max(expected.jacobian[loose, 0], 1e-12))
        belief.loosen(loose, 0, min(change, 1e5))
        if loose == ROW.pressure and belief.mean[ROW.leak, 0]:
            belief.loosen(ROW.leak, 0, belief.mean[ROW.leak, 0])
    projection = belief.project(expected.jacobian)
    belief.update(projection, innovation, 1 / (projection.variance + noise))
    context.state.belief.put([panel], belief)


def weigh(context: DayContext, panel: int, reading: Reading, sound: Belief | None = None) -> None:
    """Take in a reading that needs judgement: a bound, a surprise, or one of a panel that is in doubt."""
    state, memory, spot, source = context.state, context.state.detectors.panels, reading.spot, reading.source
    is_too_fast, sound = sound is not None, sound or context.sound_belief(panel)
    expected = _expect(context, panel, sound, reading)
    value, deviation = float(expected.value[0]), math.sqrt(sound.project(expected.jacobian).variance[0] + reading.noise)
    score = 0.0 if spot.side * (spot.value - value) < 0 else (spot.value - value) / deviation
    if source == "laboratory":
        air = context.air_scale(panel, sound)
        excess = air.excess(*(air.conductivity + spot.value - value + k * deviation for k in (-2, 0, 3)))
    else:
        excess = pressure.excess_of(spot.value - value, deviation, int(spot.side))
    said = Evidence.of(source, context.day, excess, _note(context, reading, value))
    context.eventful.add(panel)

    is_raised = score > GATE or is_too_fast or (score > 3 and panel in state.verdicts.failures)
    if score < -GATE and source == "tag":
        memory.doubted_readings[panel] += 1
        context.measured_pressure.pop(panel, None)
        if memory.doubted_readings[panel] >= 2:
            blame.doubt(context, panel, source, [said.note, note("cannot_fall")], context.day)
        return
    if source == "tag" and memory.doubted_readings[panel]:
        memory.doubted_readings[panel] = 0
        context.resolve(blame.doubt_key(context, panel, source), note("sound_again"))
    with verdicts.update_diagnosis(context, panel) as case:
        is_news = is_raised and _accuse(
            context, panel, case, reading, said, float(sound.mean[ROW.pressure, 0]), is_too_fast
        )
        if not is_news:
            case.clear(said)
    claim = case.claims.get(source)
    if claim and claim.discredited_by and is_raised:
        return
    memory.credit(BASES.get(source, "inspection"), panel, context.day, is_sound=not is_raised and not case.live)
    failure = state.verdicts.failures.get(panel)
    # Tags saturate, and the air outside is thinner at altitude, so there is no more to learn of an open panel.
    if source in case.denials or state.belief.mean[ROW.pressure, panel] > 0.9 * ATMOSPHERE:
        return
    if not is_raised:
        memory.check_day[panel], memory.check_high[panel] = context.day, said.high
    elif not is_news and not failure:
        meter_review.agree(context, panel, said)
    if source != "thermography" and not is_too_fast:
        state.record.add_spots(spot)
    if not is_too_fast:
        now = _expect(context, panel, state.belief.take([panel]), reading)
        loose = ROW.evacuated if source == "laboratory" and score < 0 else ROW.pressure
        assimilate(context, panel, now, spot.value, reading.noise, loose, int(spot.side))


def settle_deliveries(context: DayContext) -> None:
    """The doubt of a new panel's first reading lasts until another day's reading."""
    for key, entry in list(context.state.alert_state.open.items()):
        if key.startswith(_DELIVERY) and entry.panel and entry.began is not None:
            panel = context.wiring.panel_number[entry.panel]
            if context.state.detectors.panels.measured_day[panel] > entry.began:
                context.resolve(key, note("overtaken" if panel in context.state.verdicts.failures else "sound_again"))


def _note(context: DayContext, reading: Reading, expected: float) -> Note:
    spot, day = reading.spot, context.day
    if reading.source == "thermography":
        return note("thermography", finding=reading.who, read_day=day)
    if reading.source == "laboratory":
        return note("laboratory", value_lambda=spot.value, expected_lambda=expected, read_day=day)
    bound = ("", "at least ", "at most ")[int(spot.side)]
    return note(
        "pressure", who=reading.who, bound=bound, value_pa=spot.value, expected_pa=max(expected, 0.0), read_day=day
    )


def _accuse(
    context: DayContext, panel: int, case: Case, reading: Reading, said: Evidence, sound_pa: float, is_too_fast: bool
) -> bool:
    """Whether a reading that is too high makes a claim, or backs one. If not, the panel has merely aged faster."""
    fleet, memory, day = context.fleet, context.state.detectors.panels, context.day
    born, own = int(fleet.manufactured[panel]), case.claims.get(said.source)
    history = pressure.Background(
        sound_pa,
        born if is_too_fast else int(max(memory.sound_day[panel], born)),
        int(memory.surprise_day[panel]),
        float(memory.surprise_sum[panel]),
        fleet.margin[panel],
        fleet.vented_pressure[panel],
        (fleet.inflow_threshold if memory.sound_day[panel] <= born + _FACTORY_DAYS else fleet.leak_threshold)[panel],
        is_new=day - born < _FACTORY_DAYS and not memory.evidence[:, panel].any(),
    )
    found = pressure.judge(said.excess, reading.spot.side > 0, day, history)
    charge = found.charge or ("leak" if is_too_fast else None)
    if charge is None and not own and case.verdict() is None:
        memory.surprise_day[panel], memory.surprise_sum[panel] = day, found.surprise_sum
        # It was made so, or it leaks, or the reading is wrong. A getter, though, may still be pumping it down.
        if history.is_new and not fleet.capacities[0, panel]:
            key = _DELIVERY + fleet.ids[panel]
            blame.doubt(context, panel, said.source, [said.note, note("cannot_tell")], day, key)
        return False
    first_day = own.first.day if own else day
    case.accuse(
        Claim(charge or "raised", said, said, (found.since, day), verdicts.puncture_rate(found.is_puncture, found.rate))
    )
    own = case.claims[said.source]
    if own.charge == "leak" and not own.discredited_by and first_day < day and not reading.spot.side:
        rise = pressure.rise_between(own.first.day, own.first.excess, day, said.excess, history)
        if rise.has_stopped:
            case.discredit(said.source, replace(said, note=note("no_rise", first_day=own.first.day)))
        elif rise.onset and not own.is_dated:
            own.onset, own.is_dated = (max(rise.onset[0], born), max(rise.onset[1], born)), True
    if not own.discredited_by and "meter" not in case.claims:
        meter_review.add_flux_evidence(context, panel, case)
    return True
