"""Tells a rise in one panel from an error of the air thermometer that its reference wall shares with others."""

import numpy as np

from viptwin.estimate.day.context import DayContext
from viptwin.estimate.day.meter_view import view_of
from viptwin.estimate.detectors.plate import FluxLevel, level_of
from viptwin.estimate.inputs import wiring as w

_LEAST_MATES, _MOST_MATES = 2, 24
_SEASON_DAYS = 120  # Such an error passes with the mild weather. Panels that all leak go on rising.


def may_be_shared(context: DayContext, panel: int, level: FluxLevel) -> bool:
    """Whether most of its mates show over half of this panel's excess, and it is too soon to say that all leak."""
    meters, has_wall = context.state.detectors.meters, context.fleet.has_reference_wall
    if not has_wall[panel] or context.day - meters.since[panel] > _SEASON_DAYS:
        return False
    faces = context.wires.sensor[[w.REFERENCE_INNER, w.REFERENCE_OUTER]]
    is_mate = has_wall & (faces == faces[:, [panel]]).any(axis=0)
    is_mate &= context.has_sound_meter()
    is_mate[panel] = False
    views = (view_of(context, mate) for mate in np.flatnonzero(is_mate)[:_MOST_MATES].tolist())
    ratios = [one.ratio for view in views if (one := level_of(view.plate, view.baseline, level.first_day))]
    return len(ratios) >= _LEAST_MATES and bool(np.median(ratios) - 1 > (level.ratio - 1) / 2)
