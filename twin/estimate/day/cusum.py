"""Page's test, by which surprises that lie on one side add up to a call for a diagnosis (Biometrika 41, 1954)."""

import numpy as np

from viptwin.models.constants import Array

_SLACK, _HEAD_START = 0.5, 1.0  # in deviations, as are the scores
_SIGNS = np.array([[1.0], [-1.0]])


def cusum(sums: Array, score: Array, alarms: tuple[float, float]) -> tuple[Array, Array]:
    """The (up, down) sums after these scores, and where one has passed its alarm. Those start again."""
    sums = np.maximum(sums + _SIGNS * score - _SLACK, 0.0)
    is_alarm = (sums[0] > alarms[0]) | (sums[1] > alarms[1])
    return np.where(is_alarm, _HEAD_START, sums), is_alarm
