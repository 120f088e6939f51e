"""Follows the ratio of each meter's flux to a nominal panel's from day to day, to call for a diagnosis at once.

It also sees the meters that the weekly filter ignores. Slower changes are left to that filter.
"""

import numpy as np

from viptwin.estimate.day.cusum import cusum
from viptwin.estimate.days import NEVER
from viptwin.estimate.diagnosis.flux_log import WEEK
from viptwin.estimate.memory import Memory, MeterMemory
from viptwin.models.constants import Array

_FAR, _STRAYED = 4.0, 7.0  # deviations: of a day, and of their `cusum`
_FIRST_DEVIATION, _DAILY_WALK, _ALLOWED = 0.1, 0.01, 0.1  # of the ratio
LEAST_WEIGHT = 6.0  # for a day to say something of λ


def start_watch(meters: MeterMemory, panel: int) -> None:
    meters.odd_day[panel], meters.ratio[:, panel] = NEVER, (1.0, _FIRST_DEVIATION**2, 1.0)


def watch_jumps(
    memory: Memory, day: int, is_read: Array, flux: Array, nominal: Array, noise: Array
) -> tuple[Array, Array]:
    """Which meters have an odd day, and which have jumped. A lone odd day is an outlier, and is forgotten."""
    meters = memory.meters
    ratio, variance = meters.ratio[:2]
    expected = ratio * nominal
    variance += np.square(_DAILY_WALK * ratio)
    left, unsure = flux - expected, variance * np.square(nominal)
    total = unsure + noise + memory.noise.wander_variance * np.square(expected)
    is_odd = is_read & (np.square(left) > _FAR**2 * total)
    has_jumped = np.zeros_like(is_odd)
    if len(waiting := (meters.odd_day > NEVER).nonzero()[0]):
        side = np.sign(left * nominal)[waiting]
        has_jumped[waiting] = is_odd[waiting] & (side == meters.odd_side[waiting])
        is_plain = is_read[waiting] & (np.square(nominal[waiting]) > LEAST_WEIGHT * noise[waiting])
        for panel in waiting[is_plain | is_odd[waiting] | (day - meters.odd_day[waiting] >= WEEK - 1)].tolist():
            if has_jumped[panel]:
                meters.jump_day[panel], variance[panel] = meters.odd_day[panel], 1e3
                total[panel] += 1e3 * nominal[panel] ** 2
            else:
                memory.flux_log.forget(panel, meters.odd_day[panel], meters.odd_day[panel])
            meters.odd_day[panel] = NEVER
        is_odd &= ~has_jumped
    if is_odd.any():
        meters.odd_day[is_odd], meters.odd_side[is_odd] = day, np.sign(left * nominal)[is_odd]
    gain = (is_read & ~is_odd) * variance * nominal / total
    ratio += gain * left
    variance *= 1 - gain * nominal
    return is_odd, has_jumped


def watch_drift(memory: Memory, is_read: Array, flux: Array, nominal: Array, noise: Array, lasting: Array) -> Array:
    """Which meters' ratios have left what the last diagnosis saw. A known failure accounts for any rise.

    On a noisy meter that ratio lags, so the days that lie to one side of it are added up too.
    """
    meters, may_rise = memory.meters, ~memory.panels.may_have_failed
    ratio, variance, diagnosed = meters.ratio
    left, allowed = flux * np.sign(nominal) - ratio * np.abs(nominal), _ALLOWED * np.abs(ratio * nominal) + lasting
    left -= np.maximum(np.minimum(left, allowed), -allowed)
    score = np.minimum(np.maximum(left / np.sqrt(noise), -_FAR), _FAR * may_rise)
    meters.strayed, is_alarm = cusum(meters.strayed, is_read * score, (_STRAYED, _STRAYED))
    is_far = np.abs(ratio - diagnosed) > _ALLOWED * np.maximum(diagnosed, 0.5) + 2 * np.sqrt(variance)
    return is_alarm | (is_far & (may_rise | (ratio < diagnosed)))
