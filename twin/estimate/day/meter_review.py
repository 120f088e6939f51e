"""Asks the detectors about each flux meter that is in doubt, and acts on their findings."""

import math

import numpy as np

from viptwin.estimate.day import blame, verdicts, wall_mates
from viptwin.estimate.day.context import DayContext
from viptwin.estimate.day.meter_shifts import correct, end_logger_alerts, is_loggers
from viptwin.estimate.day.meter_view import View, view_of
from viptwin.estimate.days import NEVER
from viptwin.estimate.detectors import logger, plate
from viptwin.estimate.detectors.air import Excess, dose_between
from viptwin.estimate.detectors.changes import Onset, may_be_rising
from viptwin.estimate.detectors.plate import FluxLevel, PlateFinding
from viptwin.estimate.detectors.state import BLAMED, HELD, TRUSTED, UNTRUSTED
from viptwin.estimate.detectors.window import BIN_DAYS, BINS, Sums
from viptwin.estimate.filter.tracker import ROW
from viptwin.estimate.fit.monthly import Renewal
from viptwin.estimate.health.alert_state import Note, note
from viptwin.estimate.health.table import Case, Claim, Evidence
from viptwin.models.constants import DAY, YEAR, Array

_LIMITS = plate.PlateThresholds()
_DAYS_TO_MEND = 4
_DAILY_REVIEWS, _REVIEW_EVERY, _REVIEWS_HALVE_AFTER, _WEEK = 6, 3, 36, 7
_CLEAR_STEP_IF_VENTED = 0.35  # it takes up water at an unknown pace


def review(context: DayContext, is_read: Array, is_high: Array) -> None:
    """`is_high` marks the meters whose day looked like a venting."""
    state, day, meters = context.state, context.day, context.state.detectors.meters
    standing, days = meters.standing, day - meters.since
    # Daily after a jump, and then ever more seldom
    is_turn = (days % (_REVIEW_EVERY << np.minimum(days // _REVIEWS_HALVE_AFTER, 2)) == 1) & (standing != TRUSTED)
    is_turn |= (meters.odd_days > 1) & (meters.odd_days <= _DAILY_REVIEWS)
    is_turn = np.where(standing == BLAMED, meters.odd_days % _WEEK == _LIMITS.days_for_step, is_turn)
    may_vent = is_high & (standing != TRUSTED) & (meters.odd_days >= 2)
    is_mended = (standing == BLAMED) & (meters.fitting_days >= _DAYS_TO_MEND)
    for panel, case in state.verdicts.cases.items():
        if (claim := case.claims.get("meter")) and claim.charge == "raised" and not claim.discredited_by:
            is_turn[panel] |= day % _WEEK == 0
    for panel in np.flatnonzero(is_read & (is_turn | may_vent | is_mended)).tolist():
        if is_mended[panel]:
            _mended(context, panel)
        elif meters.standing[panel] != TRUSTED:  # its logger may just have been put right
            _review_one(context, panel, bool(may_vent[panel]), bool(is_turn[panel]))
    for panel, failure in list(state.verdicts.failures.items()):
        case = state.verdicts.cases[panel]
        is_open = "meter" not in case.claims and "meter" not in case.denials
        is_due = (is_open and day - failure.found_day < _WEEK) or (day + panel) % (_WEEK if is_open else 8 * _WEEK) == 0
        if is_read[panel] and (is_due or (meters.odd_days[panel] == _DAYS_TO_MEND and not is_high[panel])):
            with verdicts.update_diagnosis(context, panel) as case:
                add_flux_evidence(context, panel, case)
    if day % _WEEK == 0:
        end_logger_alerts(context)


def take_stock(context: DayContext) -> None:
    """When the windows are full: learn the meters' noise, and hold those whose flux has been rising."""
    state, fleet, day = context.state, context.fleet, context.day
    meters, window, noise = state.detectors.meters, state.detectors.window, state.detectors.noise
    if not len(panels := np.flatnonzero(context.has_sound_meter())):
        return
    sums = window.of(panels, day - 1).sums
    # A rise that has been under review for weeks is no noise.
    learns = (meters.standing[panels] == TRUSTED) | (day - meters.since[panels] < _WEEK)
    noise.learn(panels[learns], Sums(*(row[:, learns] for row in sums)), meters.level[panels[learns]])
    core = fleet.core
    leak_slope = (fleet.leak_threshold * DAY * core.gas_conductivity / core.half_pressure / fleet.thickness)[panels]
    leak_slope *= np.square(1 - fleet.total_cover * fleet.conductance)[panels]
    offset = state.belief.mean[ROW.offset, panels]
    rising = panels[may_be_rising(sums, offset, noise.factor[panels], noise.wander_variance[panels], leak_slope)]
    rising = rising[(meters.standing[rising] == TRUSTED) & (day - meters.since[rising] > BIN_DAYS)]
    meters.standing[rising], meters.since[rising] = HELD, day - 1


def add_flux_evidence(context: DayContext, panel: int, case: Case) -> None:
    """Tell a case what the panel's recent heat flux says against a sound panel, if it says anything."""
    meters = context.state.detectors.meters
    if meters.standing[panel] not in (TRUSTED, HELD, UNTRUSTED) or not case.live:
        return
    view = view_of(context, panel, context.sound_belief(panel), since=int(meters.first_day[panel]))
    since = max(min(claim.latest.day for claim in case.live) - 1, context.day - 2 * _WEEK)
    if (level := plate.level_of(view.plate, view.baseline, since, most=_DAYS_TO_MEND)) is None:
        return
    said = _flux_evidence(context, level, view, note("flux", read_day=level.last_day, ratio_share=level.ratio))
    if plate.is_raised(level, view.baseline, _LIMITS):
        case.accuse(Claim("raised", said, said, (_sound_day(context, panel), context.day), 0.0))
    elif (
        abs(level.ratio - 1) < 0.05 + 3 * math.hypot(level.noise, view.baseline.level_deviation)
        and meters.believed_day[panel] != NEVER
    ):
        case.clear(said)


def agree(context: DayContext, panel: int, said: Evidence) -> None:
    """A pressure that is high, but no leak, may explain a step that the heat flux could not."""
    case = context.state.verdicts.cases.get(panel, Case())
    if (claim := case.claims.get("meter")) and not claim.discredited_by and said.high > claim.latest.low:
        _drop_meter_claim(context, panel, case)
        blame.release_meter(context, panel, note("agreed"), is_new_start=True)


def _flux_evidence(
    context: DayContext, level: FluxLevel, view: View, seen: Note, excess: Excess | None = None
) -> Evidence:
    excess = excess or plate.excess_of(level, view.baseline, view.air)
    return Evidence.of("meter", context.day, excess, seen, has_neighbours=not math.isnan(level.difference_ratio))


def _sound_day(context: DayContext, panel: int) -> int:
    return int(max(context.state.detectors.panels.sound_day[panel], context.fleet.manufactured[panel]))


def _review_one(context: DayContext, panel: int, may_vent: bool, is_turn: bool) -> None:
    state, meters = context.state, context.state.detectors.meters
    view, failure = view_of(context, panel), state.verdicts.failures.get(panel)
    is_vented = failure is not None and failure.charge == "vented"
    if may_vent and not is_vented:
        since = meters.first_odd_day[panel]
        if level := plate.find_venting(view.plate, view.baseline, view.air, since, _LIMITS):
            return _vented(context, panel, level, view)
    if not is_turn or not view.plate.sums.days.any():
        return None
    limits = _LIMITS._replace(clear_step=_CLEAR_STEP_IF_VENTED, days_to_settle=_WEEK) if is_vented else _LIMITS
    held_days = context.day - meters.since[panel]
    finding = plate.judge(view.plate, view.baseline, context.day, held_days, meters.settled[panel], limits)
    if finding.change and meters.standing[panel] == HELD and is_loggers(context, panel, finding):
        return None
    return _act(context, panel, finding, view)


def _act(context: DayContext, panel: int, finding: PlateFinding, view: View) -> None:
    state, meters, kind, level = context.state, context.state.detectors.meters, finding.kind, finding.level
    if kind == "wait":
        return
    is_failed, excess = panel in state.verdicts.failures, level.ratio - 1 if level else 0.0
    if kind == "raised" and view.air.is_open:
        kind = "detached"  # no panel passes more than a vented one
    if kind in ("reversed", "detached", "loose"):
        assert level and finding.onset
        if is_failed and kind == "detached":
            with verdicts.update_diagnosis(context, panel) as case:
                add_flux_evidence(context, panel, case)
            if panel not in state.verdicts.failures or "meter" in case.denials:
                return
        _blame(context, panel, kind, level, finding.onset)
    elif is_failed or kind == "faster":
        if meters.standing[panel] != BLAMED or blame.is_undecided(context, panel):
            _follow(context, panel, excess, view, finding.onset.best if finding.onset else context.day - _WEEK)
    elif kind in ("leak", "raised"):
        if not (level and wall_mates.may_be_shared(context, panel, level)):
            _accuse(context, panel, finding, view)
    elif meters.standing[panel] == UNTRUSTED:
        # Far from the prior, but possible, day after day
        if (
            level
            and level.days >= _LIMITS.days_for_step
            and level.ratio * view.baseline.level > view.baseline.least_level
        ):
            _follow(context, panel, excess, view, int(context.fleet.manufactured[panel]))
    elif meters.standing[panel] != HELD:
        return
    elif kind == "calm":
        if level and abs(excess) > 3 * level.noise:
            state.belief.loosen(ROW.gain, panel, abs(excess))
        blame.release_meter(context, panel)
    else:
        assert finding.change and finding.onset
        fit = finding.change["offset" if kind == "offset" else "step"]
        doubt = math.hypot(fit.deviation, fit.size / 2)
        if kind == "offset":
            correct(context, panel, finding.onset.best, logger.Shift(fit.size, 1.0, doubt, 0.003))
        else:
            scale = min(max(1 + fit.size, 1 - _LIMITS.clear_step), 1 + _LIMITS.clear_step)
            meters.settled[panel] *= scale
            correct(context, panel, finding.onset.best, logger.Shift(0.0, scale, 0.02, doubt))


def _follow(context: DayContext, panel: int, excess: float, view: View, since: int) -> None:
    """The panel has aged, or leaked, at another pace than the filter thought. Let it catch up."""
    state, belief = context.state, context.state.belief
    air = view.air.air_for(view.air.at_ratio(1 + excess))
    rate = abs(air) / (max(context.day - since, _WEEK) * DAY)
    is_open, failure = view.air.is_open, state.verdicts.failures.get(panel)
    belief.loosen(ROW.pressure, panel, abs(air) * (not is_open))
    if is_open:
        belief.loosen(ROW.air_conduction, panel, min(abs(excess), _CLEAR_STEP_IF_VENTED / 2))
    elif failure:
        belief.loosen(ROW.leak, panel, rate)
    else:
        belief.loosen(ROW.air_rate, panel, rate / context.fleet.rates[0, panel])
        if case := state.verdicts.cases.get(panel):
            _drop_meter_claim(context, panel, case)
    state.detectors.meters.believed_day[panel] = context.day
    blame.release_meter(context, panel, note("agreed"), is_new_start=failure is not None)


def _drop_meter_claim(context: DayContext, panel: int, case: Case) -> None:
    case.claims.pop("meter", None)
    if not case.claims:
        del context.state.verdicts.cases[panel]


def _vented(context: DayContext, panel: int, level: FluxLevel, view: View) -> None:
    meters, has_neighbours = context.state.detectors.meters, not math.isnan(level.difference_ratio)
    sound = view_of(context, panel, context.sound_belief(panel))
    level = level._replace(ratio=level.ratio * view.baseline.level / sound.baseline.level)
    times = sound.air.at_ratio(level.ratio) / sound.air.conductivity
    alone = "wall_vented" if context.fleet.has_reference_wall[panel] else "flux_vented_alone"
    said = _flux_evidence(context, level, sound, note("flux_vented" if has_neighbours else alone, times=times))
    latest = int(meters.first_odd_day[panel])
    plain_days = view.plate.first_days[BINS:][view.plate.days.is_informative > 0]
    earliest = int(plain_days[plain_days < latest].max(initial=_sound_day(context, panel)))
    rate = verdicts.puncture_rate(True, 0.0)
    claim = Claim("vented", said, said, (min(earliest, latest), latest), rate)
    _lodge(context, panel, claim, level)


def _accuse(context: DayContext, panel: int, finding: PlateFinding, view: View) -> None:
    assert finding.level and finding.onset and finding.change
    level, (earliest, best, latest), born = finding.level, finding.onset, int(context.fleet.manufactured[panel])
    if finding.kind == "raised":
        said = _flux_evidence(context, level, view, note("reads", ratio_share=level.ratio))
        earliest = min(earliest, _sound_day(context, panel))
        return _lodge(context, panel, Claim("raised", said, said, (max(earliest, born), latest), 0.0), level)
    ramp, air = finding.change["leak"], view.air
    newest = plate.level_of(view.plate, view.baseline, NEVER, most=3) or level
    ratio = max(newest.ratio, 1 + _LIMITS.least_leak)
    before, now = (air.pressure + air.air_for(air.at_ratio(ratio - ramp.size * days)) for days in (1, 0))
    rate, usual = dose_between(before, now) / DAY, context.fleet.rates[0, panel]
    seen = note(
        "flux_leak", read_day=context.day, rate_pa=float(f"{rate * YEAR:.2g}"), usual_pa=float(f"{usual * YEAR:.2g}")
    )
    excess = plate.excess_of(newest._replace(ratio=ratio), view.baseline, air)
    said = _flux_evidence(context, newest, view, seen, excess._replace(low=max(excess.low, excess.best / 3)))
    spread = min(max((latest - earliest) // 2, 1), context.day - best)
    onset = max(best - spread, born), min(max(best + spread, born), context.day)
    return _lodge(
        context, panel, Claim("leak", said, said, onset, verdicts.puncture_rate(False, rate), is_dated=True), level
    )


def _lodge(context: DayContext, panel: int, claim: Claim, level: FluxLevel) -> None:
    state, memory = context.state, context.state.detectors.panels
    with verdicts.update_diagnosis(context, panel) as case:
        case.accuse(claim)
        # A pressure that was read since the onset has answered already.
        if (since_onset := memory.check_day[panel] - claim.onset[1]) > 0:
            grown = since_onset / max(context.day - claim.onset[1], 1) if claim.charge == "leak" else 1.0
            high, day = float(memory.check_high[panel] / grown), int(memory.check_day[panel])
            case.clear(Evidence("va_q_check", day, 0.0, 0.0, high, note("checked", read_day=day)))
    own = case.claims["meter"]
    state.detectors.meters.blamed_excess[panel], state.detectors.meters.odd_days[panel] = level.ratio - 1, 0
    if own.discredited_by:
        return
    if own.charge == "raised" and panel not in state.verdicts.failures:
        evidence = [own.latest.note, *_from_the_start(context, panel), note("cannot_tell")]
        columns = blame.meter_columns(context, panel) + blame.face_columns(context, panel)
        blame.blame_meter(context, panel, "undecided", columns, "undecided", evidence, "take_pressure", own.onset[1])
        state.record.has_news = True
    else:
        state.detectors.meters.believed_day[panel] = context.day
        memory.credit(
            "heat_flux" if context.fleet.has_plate[panel] else "reference_layer", panel, context.day, is_sound=False
        )


def _from_the_start(context: DayContext, panel: int) -> list[Note]:
    return [note("from_the_start")] if context.state.detectors.meters.believed_day[panel] == NEVER else []


def _blame(context: DayContext, panel: int, kind: plate.Kind, level: FluxLevel, onset: Onset) -> None:
    meter, faces = blame.meter_columns(context, panel), blame.face_columns(context, panel)
    meters, difference = context.state.detectors.meters, level.difference_ratio
    meters.blamed_excess[panel], meters.odd_days[panel] = level.ratio - 1, 0
    if kind == "reversed":
        columns = faces if difference < 0 else meter + faces if math.isnan(difference) else meter
        blame.blame_meter(context, panel, "reversed", columns, "confirmed", [note("reversed")], "reversed", onset.best)
    elif kind == "loose":
        evidence = [note("loose", ratio_share=difference)]
        blame.blame_meter(
            context, panel, "loose", [faces[level.outer_moved_more]], "likely", evidence, "loose", onset.best
        )
    else:
        evidence = [
            note("reads", ratio_share=level.ratio * meters.settled[panel]),
            *_from_the_start(context, panel),
            note("cannot_improve" if level.ratio < 1 else "cannot_worsen"),
        ]
        blame.blame_meter(context, panel, "detached", meter, "likely", evidence, "detached", onset.best)
    context.state.record.void_flux(panel, onset.earliest)
    if (
        (case := context.state.verdicts.cases.get(panel))
        and (claim := case.claims.get("meter"))
        and claim.charge == "raised"
        and len(case.live) == 1
    ):
        with verdicts.update_diagnosis(context, panel):
            del case.claims["meter"]


def _mended(context: DayContext, panel: int) -> None:
    state = context.state
    if panel not in state.verdicts.failures and "meter" in state.verdicts.cases.get(panel, Case()).claims:
        with verdicts.update_diagnosis(context, panel) as case:
            del case.claims["meter"]
    # A plate that is fixed again lies a little differently.
    state.record.renew_meter(panel, context.day, Renewal(0.0, 0.02**2, 0.02**2, 0.0))
    state.belief.loosen(ROW.gain, panel, 0.02)
    blame.release_meter(context, panel, note("sound_again"), is_new_start=True)
