"""When a damage may have begun."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from viptwin.estimate.days import FOREVER
from viptwin.estimate.diagnosis.flux_log import WEEK, edges_on
from viptwin.estimate.diagnosis.series import Series
from viptwin.models.constants import Array

ONSET_SHARES = np.array([0.002, 0.1, 0.5, 0.9, 0.998])  # of its probability, that lie before each of an `Onset`
_AGES = np.append(0, np.round(1.2 ** np.arange(64)))  # days
_ABOUT = np.array([-0.6, -0.3, -0.1, 0.1, 0.3, 0.6])  # shares of an onset's range


class Onset(NamedTuple):
    earliest: int
    early: int
    likeliest: int
    late: int
    latest: int


class Onsets(NamedTuple):
    """Days that part a panel's life into the spans in which an onset may lie. The last is tomorrow."""

    sudden: Array
    earliest: Array  # within each of those spans
    slow: Array
    first_read: float  # in the wall


def onsets_of(series: Sequence[Series], made: int, today: int, failed: Onset | None) -> Onsets:
    """`failed` is the onset of a failure that has been found."""
    meters, end = [one for one in series if one.source == "meter"], max(today, made) + 1
    # A meter's days are joined as they age, but the day of its jump stays known. Without that, a tag's earlier reading
    # would rule out most onsets of a failure, and none of a fault.
    jump = failed.earliest if meters and failed and failed.latest - failed.earliest < WEEK else made
    # A sudden one may lie between any two residuals. Each stands for its mean day.
    read = [np.floor(one.day[(one.day > jump) | (one.source == "meter")]) + 1 for one in series]
    unread = np.setdiff1d(edges_on(today, made), [one.last_day + 1 for one in meters])
    sudden = np.unique(np.clip(np.concatenate([[made, end], unread, *read]), made, end))
    # A slow rise needs its onset to within a share of its age, wherever the readings lie.
    found = np.round(failed.likeliest + _ABOUT * (failed.latest - failed.earliest + WEEK)) if failed else ()
    return Onsets(
        sudden,
        np.where((sudden[:-1] < jump) & (jump < sudden[1:]), jump, sudden[:-1]),
        np.unique(np.clip(np.append(end - _AGES, found), made, end)),
        min((one.day[0] for one in series if one.source in ("meter", "tag")), default=FOREVER),
    )
