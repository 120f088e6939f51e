"""What each panel's flux meter and thermometers read, from the rollups of a stretch of days."""

from typing import NamedTuple

import numpy as np

from viptwin.estimate.inputs import wiring as w
from viptwin.estimate.inputs.construction import usual_sun
from viptwin.estimate.inputs.fleet import Fleet
from viptwin.models.constants import Array

_SAME_TIME_MS, WHOLE_DAY_MS = 2 * 3_600_000, 18 * 3_600_000
_ROWS = (w.MEAN, w.FIRST, w.LAST, w.FIRST_MS, w.LAST_MS, w.HOURS, w.SWING, w.KEPT, w.SPIKES)
_VALUES, _FIRST_MS, _LAST_MS, _HOURS, _SWING, _KEPT, _SPIKES = slice(3), *range(3, 9)


class MeterReadings(NamedTuple):
    """Each has the days along its first axis, and the panels along its last."""

    is_read: Array  # all of the panel's sensors, over the same hours. The rest are 0 where they were not.
    difference: Array  # K between the panel's thermometers, less the sun that they miss
    mean: Array  # these three are of the wall's (inner, outer) end in K, and of the flux in W/m²
    first: Array
    last: Array
    first_ms: Array
    last_ms: Array
    hours: Array  # that have a reading
    variance: Array  # of the flux, through readings that only one side of a layer has


def meter_readings(fleet: Fleet, wires: w.Connections, tables: Array) -> MeterReadings:
    rows = tables.transpose(1, 0, 2)[list(_ROWS)]
    inner, outer, meter = (rows.take(wires.sensor[channel], axis=-1) for channel in (w.T_INNER, w.T_OUTER, w.FLUX))
    difference, ends = inner[0] - outer[0] - usual_sun(fleet.sun[0], outer[0]), [inner[_VALUES], outer[_VALUES]]
    variance = np.zeros_like(difference)
    if not fleet.has_plate.all():
        layer, beyond = (
            rows.take(wires.sensor[channel], axis=-1) for channel in (w.REFERENCE_INNER, w.REFERENCE_OUTER)
        )
        # A layer that lies outside one of the panel's thermometers takes the wall's end further out.
        for side, (face, farther) in enumerate(((w.T_INNER, layer), (w.T_OUTER, beyond))):
            nearer = wires.sensor[(w.REFERENCE_OUTER, w.REFERENCE_INNER)[side]]
            ends[side] = np.where(~fleet.has_plate & (wires.sensor[face] == nearer), farther[_VALUES], ends[side])
        through = (layer[_VALUES] - beyond[_VALUES]) / fleet.reference_resistance
        layer[_VALUES] = np.where(_same_hours(layer, beyond), through, np.nan)
        meter = np.where(fleet.has_plate, meter, layer)
        # In the sun, one reading dropped as a spike moves a mean by as much as the whole drop across the layer.
        lost = sum(one[_SPIKES] * np.square(one[_SWING] / np.maximum(one[_KEPT], 1)) for one in (layer, beyond))
        variance = np.where(fleet.has_plate, 0.0, np.nan_to_num(lost / np.square(fleet.reference_resistance)))
    values = np.stack([*ends, meter[_VALUES]], axis=2)
    is_read = _same_hours(meter, inner) & _same_hours(meter, outer) & ~np.isnan(difference + values.sum(axis=(0, 2)))
    rest = np.array([difference, meter[_FIRST_MS], meter[_LAST_MS], meter[_HOURS], variance])
    if not is_read.all():
        rest, values = np.where(is_read, rest, 0.0), np.where(is_read[:, None], values, 0.0)
    return MeterReadings(is_read, rest[0], *values, *rest[1:])


def _same_hours(one: Array, other: Array) -> Array:
    """Whether two sensors' means cover the same part of the day. A slow logger's whole day counts as whole."""
    starts, ends = np.abs(one[_FIRST_MS] - other[_FIRST_MS]), np.abs(one[_LAST_MS] - other[_LAST_MS])
    spans = np.minimum(one[_LAST_MS] - one[_FIRST_MS], other[_LAST_MS] - other[_FIRST_MS])
    return (np.maximum(starts, ends) <= _SAME_TIME_MS) | (spans >= WHOLE_DAY_MS)
