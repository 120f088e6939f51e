"""A panel's past in the light of everything known today."""

import numpy as np

from viptwin.estimate import unknowns
from viptwin.estimate.diagnosis.flux_log import WEEK
from viptwin.estimate.fit.timeline import FitTimeline
from viptwin.estimate.forecast.bands import state_bands
from viptwin.estimate.forecast.draws import Draws
from viptwin.estimate.verdict.case import Case
from viptwin.models.ageing import Contents
from viptwin.models.constants import ATMOSPHERE, DAY, Array


def sound_past(timeline: FitTimeline, draws: Draws, days: Array) -> Array:
    """One panel's bands at the end of each of these days: each draw is run through the climate that it really had."""
    fleet, now = draws.fleet, draws.course
    trajectory, ages = timeline.run(draws.values), timeline.ages[:, 0]
    # The draws' present is linearised, so the run may miss it by a little.
    pressure, humidity = (
        run[:, :, 0].T + (present - run[-1]) * ages / max(ages[-1], DAY)
        for run, present in ((trajectory.pressure, now.pressure), (trajectory.humidity, now.humidity))
    )
    core = unknowns.aged(now.core, now.core_drift * (ages - ages[-1]))
    bands = state_bands(Contents(np.maximum(pressure, 0.0), np.maximum(humidity, 0.0)), core)
    wanted = fleet.age_at(days + 1)
    if len(later := wanted[wanted > ages[-1]]):
        later = np.unique(later[np.linspace(0, len(later) - 1, 12).astype(int)])
        ages, bands = np.append(ages, later), np.hstack([bands, state_bands(*draws.on(later))])
    return np.array([np.interp(wanted, ages, row) for row in bands])


def with_failure(sound: Array, tracked: Array, days: Array, case: Case) -> Array:
    """Sound until the onset, and as the filter `tracked` it from the verdict on.

    In between, each band's lower edge leaves the sound course as late as the failure can have begun, and its upper edge
    as early.
    """
    found = min(int(np.searchsorted(days, case.failed_day)), len(days) - 1)
    earliest, *_, latest = case.onset
    starts = np.tile([latest, (earliest + latest) / 2, earliest], 3)[:, None]
    if case.verdict.panel == "vented" and case.diagnosis.rate > ATMOSPHERE / WEEK:
        share = days >= starts
    else:
        share = np.clip((days - starts) / np.maximum(days[found] - starts, 1), 0.0, 1.0)
    before = sound + share * np.maximum(tracked[:, [found]] - sound[:, [found]], 0.0)
    bands = np.where(np.arange(len(days)) >= found, tracked, before)
    return np.sort(bands.reshape(3, 3, -1), axis=1).reshape(9, -1)
