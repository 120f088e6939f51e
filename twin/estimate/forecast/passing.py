"""When a panel passed its limit, in the draws of its own filter that lie past it.

Each draw goes back from the day on which it was found past the limit to the onset of its damage. A leak has let air in
steadily since. A poor panel had its air at once, and has only aged.
"""

import numpy as np

from viptwin.estimate.diagnosis.onsets import ONSET_SHARES
from viptwin.estimate.forecast.draws import Draws, Forecaster
from viptwin.estimate.state import TwinState
from viptwin.models import instruments
from viptwin.models.ageing import Contents
from viptwin.models.constants import ATMOSPHERE, Array, Floats
from viptwin.models.cores import Core


def passed_days(draws: Draws, forecaster: Forecaster, state: TwinState, today: int) -> Array:
    """By (draw, panel)."""
    memory, panels, core, made = state.memory.panels, draws.panels, draws.fleet.core, draws.fleet.manufactured
    last = np.minimum(today, draws.fleet.removed)
    now, (day, value, deviation) = draws.course.at(0.0).conductivity, memory.found_past[:, panels]
    found = np.where(memory.is_past_limit[panels], value + deviation * forecaster.points[-1, :, None], now)
    day, evenly = np.where(memory.is_past_limit[panels], day, last), (np.arange(len(now)) + 0.5) / len(now)

    onset, is_poor = np.tile(made.astype(float), (len(now), 1)), np.zeros(now.shape, dtype=bool)
    for k, panel in enumerate(panels.tolist()):
        if case := state.cases.get(panel):
            poor = case.diagnosis.chances["poor"]
            is_poor[:, k], is_damaged = forecaster.picked(np.array([poor, case.diagnosis.damaged])).T
            # A case has the onset of the likelier damage. All else is taken from new.
            is_dated = is_damaged & (is_poor[:, k] == (poor > case.diagnosis.failed))
            onset[is_dated, k] = np.minimum(np.interp(evenly[is_dated], ONSET_SHARES, case.onset), day[k])

    new = core.evacuated_conductivity
    pace = (instruments.conductivity(core, Contents(*memory.nominal[:, panels])) - new) / (last + 1 - made)
    start = _air_let_in(core, np.where(is_poor, found - pace * (day - onset), new + pace * (onset - made)))
    share = (_air_let_in(core, draws.fleet.limit) - start) / np.maximum(_air_let_in(core, found) - start, 1e-9)
    passed = onset + np.maximum(share, 0) * (day + 1 - onset)
    # Where a later reading was still below the limit, the defect has grown since.
    below = memory.below_limit_day[panels]
    passed = np.where(passed < below, below + evenly[:, None] * (day + 1 - below), passed)
    return np.minimum(passed, last + 1)


def _air_let_in(core: Core, conductivity: Floats) -> Array:
    """That would give this λ, in atmospheres. It grows in step with time, though the inflow slows."""
    share = np.clip((conductivity - core.evacuated_conductivity) / core.gas_conductivity, -1, 1 - 1e-9)
    return -np.log1p(-np.minimum(core.half_pressure * share / (1 - share) / ATMOSPHERE, 0.999))
