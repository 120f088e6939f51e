"""What a flux meter's unexpected readings come from: the panel, the meter or a thermometer.

A failed panel passes more heat. A loose thermometer changes only the temperature difference, so the flux still fits
the neighbours' difference. A panel never gets better, so too little flux is the meter's fault.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from viptwin.estimate.detectors.air import AirScale, Excess
from viptwin.estimate.detectors.changes import Baseline, Change, Odds, Onset, find_change
from viptwin.estimate.detectors.window import BINS, Plate

Kind = Literal[
    "wait",  # too early to say
    "calm",  # it was noise
    "vented",
    "leak",
    "faster",  # it ages faster than it did, but does not leak
    "raised",  # a step up, which a panel or a meter may have caused
    "reversed",
    "detached",
    "loose",
    "offset",  # these two are small changes of the meter, which can be corrected
    "settled",
]


class PlateThresholds(NamedTuple):
    odds: Odds = Odds()
    sure: float = 0.99  # a probability
    sure_of_leak: float = 0.95  # rather than another change, once some change is sure
    clear_step: float = 0.12  # a share of the flux that no sound meter gains or loses
    least_leak: float = 0.04
    clear_offset: float = 0.35  # W/m², likewise
    flux_share: float = 0.4  # of the change in apparent λ, in logarithms, that a real change shows in the flux
    days_for_step: int = 4
    days_for_ramp: int = 8
    days_for_raised: int = 14
    days_to_settle: int = 45
    longest_wait: int = 240


class FluxLevel(NamedTuple):
    """The flux of the latest informative days over the expected."""

    ratio: float
    noise: float  # its deviation, without that of the expected level
    days: int
    first_day: int
    last_day: int
    difference_ratio: float  # the temperature difference over its neighbours'; NaN without enough of one
    outer_moved_more: bool
    has_neighbours: bool


class PlateFinding(NamedTuple):
    kind: Kind
    level: FluxLevel | None = None
    onset: Onset | None = None
    change: Change | None = None


def level_of(plate: Plate, baseline: Baseline, since: int, most: int = 10, skip: int = 0) -> FluxLevel | None:
    chosen = np.flatnonzero((plate.days.is_informative > 0) & (plate.first_days[BINS:] >= since))
    chosen = chosen[: len(chosen) - skip][-most:]
    if not len(chosen):
        return None
    _, flux, drive, noise = (row[BINS + chosen] for row in plate.sums)
    _, own, neighbour_difference, inner_shift = (row[chosen] for row in plate.days)
    noise, conducted = baseline.noise_factor * noise, baseline.level * drive
    # Kept from zero, so that a thermometer pair that has collapsed still gives a finite ratio.
    conducted = np.copysign(np.maximum(np.abs(conducted), np.sqrt(noise)), conducted)
    weight = conducted / (conducted @ conducted)
    ratio = float(weight @ (flux - baseline.offset))
    variance = np.square(weight) @ noise + (weight.sum() * baseline.offset_deviation) ** 2
    variance += (baseline.wander_variance + 0.01**2) * max(ratio**2, 1.0)
    seen = ~np.isnan(neighbour_difference)
    own, neighbour_difference, inner_shift = own[seen], neighbour_difference[seen], inner_shift[seen]
    square = neighbour_difference @ neighbour_difference
    inner, outer = neighbour_difference @ inner_shift, neighbour_difference @ (inner_shift - own + neighbour_difference)
    days = plate.first_days[BINS + chosen]
    difference = float(neighbour_difference @ own / square) if square > 2.0 * len(chosen) else math.nan
    return FluxLevel(
        ratio,
        math.sqrt(variance),
        len(chosen),
        int(days[0]),
        int(days[-1]),
        difference,
        bool(abs(outer) >= abs(inner)),
        bool(seen.any()),
    )


def excess_of(level: FluxLevel, baseline: Baseline, air: AirScale) -> Excess:
    deviation = math.hypot(level.noise, level.ratio * baseline.level_deviation)
    return air.excess(*(air.at_ratio(max(level.ratio + k * deviation, 0.1)) for k in (-2, 0, 3)))


def is_raised(level: FluxLevel, baseline: Baseline, limits: PlateThresholds) -> bool:
    """Whether more heat passes than a sound panel lets through, in the eyes of this meter alone."""
    is_high = level.ratio - 4 * math.hypot(level.noise, baseline.level_deviation) > 1
    return is_high and level.ratio > 1 + limits.least_leak and not blames_thermometer(level, limits)


def blames_thermometer(level: FluxLevel, limits: PlateThresholds) -> bool:
    ratio, difference = level.ratio, level.difference_ratio
    if math.isnan(difference) or min(abs(ratio - 1), abs(difference - 1)) < limits.clear_step / 2:
        return False
    if difference < 0.1:
        return True
    return ratio > 0 and abs(math.log(ratio * difference)) < limits.flux_share * abs(math.log(ratio))


def find_venting(
    plate: Plate, baseline: Baseline, air: AirScale, since: int, limits: PlateThresholds
) -> FluxLevel | None:
    """Two informative days in a row on which it conducts as a vented core does."""
    latest, before = (level_of(plate, baseline, since, most=1, skip=skip) for skip in (0, 1))
    if latest is None or before is None or min(latest.ratio, before.ratio) < 1.4 or blames_thermometer(latest, limits):
        return None
    least_share = 0.75
    if latest.has_neighbours:
        # Both days must show that more heat really passes. Neighbours with too small a difference show nothing.
        if not all(day.ratio * day.difference_ratio > day.ratio**limits.flux_share for day in (before, latest)):
            return None
        least_share = 0.5
    share, lowest = (air.share_of_vented(ratio) for ratio in (latest.ratio, latest.ratio - 3 * latest.noise))
    # Under cover layers the flux says little of how much a panel conducts once it is vented.
    return latest if lowest > 0.35 and least_share < share < (math.inf if air.cover else 1.7) else None


def judge(
    plate: Plate, baseline: Baseline, today: int, held_days: int, settled: float, limits: PlateThresholds
) -> PlateFinding:
    """`settled` is the factor by which this meter's own small steps have been corrected so far."""
    change = find_change(plate, baseline, today, limits.odds)
    chance = {shape: fit.probability for shape, fit in change.items()}
    step, offset, leak = change["step"], change["offset"], change["leak"]
    level = level_of(plate, baseline, step.onset.best + (today - step.onset.best > limits.days_for_step))
    if baseline.untrusted_since and (every := level_of(plate, baseline, baseline.untrusted_since)):
        is_impossible = (every.ratio + every.noise) * baseline.level < baseline.least_level
        if is_impossible and every.days >= limits.days_for_step and not blames_thermometer(every, limits):
            start = int(plate.first_days[np.flatnonzero(plate.sums.days)[0]])
            return PlateFinding("reversed" if every.ratio < -0.2 else "detached", every, Onset(start, start, start))
    if chance["none"] > 1 - limits.sure:
        is_calm = chance["none"] > 0.5 or (held_days > limits.days_to_settle and chance["leak"] < 0.2)
        return PlateFinding("calm" if is_calm else "wait", level_of(plate, baseline, today - 5))
    days = today - step.onset.best + 1

    def found(kind: Kind, onset: Onset = step.onset) -> PlateFinding:
        return PlateFinding(kind, level, onset, change)

    is_small = abs(offset.size) < limits.clear_offset
    if chance["offset"] > limits.sure and is_small and today - offset.onset.best >= limits.days_for_ramp:
        return found("offset", offset.onset)
    rising_days = today - leak.onset.best
    if level and chance["leak"] > limits.sure_of_leak and not blames_thermometer(level, limits):
        is_enough = rising_days >= limits.days_for_ramp and leak.size * rising_days > limits.least_leak
        return found("leak" if is_enough and level.days >= limits.days_for_step else "wait", leak.onset)
    if level is None or level.days < limits.days_for_step or (chance["offset"] > 0.9 and is_small and days < 30):
        return found("wait")
    whole, doubt = level.ratio * settled, math.exp(2.5 * baseline.level_deviation)
    is_low = whole < min(1 - limits.clear_step, 1 / doubt) and whole + 4 * level.noise < 1 - limits.clear_step / 2
    # The filter may have followed part of it.
    is_low |= chance["step"] > limits.sure and step.size + 4 * step.deviation < -limits.clear_step
    is_high = whole > max(1 + limits.clear_step, doubt) and whole - 4 * level.noise > 1 + limits.clear_step / 2
    if is_low and level.ratio < -0.2:
        return found("reversed")
    if blames_thermometer(level, limits):
        if is_low or is_high:
            return found("loose")
    elif is_low:
        return found("detached")

    is_step, is_overdue = chance["step"] + chance["offset"] > 0.9, held_days > limits.longest_wait
    if chance["faster"] > 0.9 and held_days >= limits.days_for_ramp:
        return found("faster", change["faster"].onset)
    if is_high:
        is_due = days >= (limits.days_for_raised if is_step else 2 * limits.days_to_settle) and chance["leak"] < 0.5
        return found("raised" if is_due or is_overdue else "wait")
    if is_overdue and chance["faster"] + chance["leak"] > 0.5:
        return found("faster", change["faster"].onset)
    if is_overdue or (days >= limits.days_to_settle and chance["faster"] + chance["leak"] < 0.05):
        return found("offset", offset.onset) if chance["offset"] > chance["step"] else found("settled")
    return found("wait")
