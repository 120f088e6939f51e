"""Each panel's history: what its own evidence said on the day."""

import numpy as np
import polars as pl

from viptwin.estimate.day.context import DayContext
from viptwin.estimate.day.limits import reference_conductivity
from viptwin.estimate.filter.tracker import ROW
from viptwin.models.constants import ATMOSPHERE, MBAR, YEAR, ZERO_CELSIUS, Array

Z_90 = 1.6448536269514722
BAND_COLUMNS = tuple(
    f"{quantity}_{level}"
    for quantity in ("lambda", "pressure_mbar", "moisture_percent")
    for level in ("p05", "p50", "p95")
)
EXPOSURE_COLUMNS = ("air_exposure_years", "wetting_exposure_years", "drying_exposure_years")
COLUMNS = (*BAND_COLUMNS, "lambda_measured", "pressure_measured_mbar", "t_inner", "t_outer", *EXPOSURE_COLUMNS)
HISTORY_SCHEMA = pl.Schema({"panel": pl.String(), "day": pl.Date(), **dict.fromkeys(COLUMNS, pl.Float64())})


def due_today(context: DayContext) -> Array:
    """The panels that get a row: all of them once a week, and any with news."""
    if context.day % 7 and not context.eventful and not context.measured_pressure:
        return np.empty(0, dtype=np.intp)
    due = np.full(len(context.fleet), context.day % 7 == 0)
    due[[*context.eventful, *context.measured_pressure]] = True
    return np.flatnonzero(due & context.fleet.is_ageing(context.day))


def rows_of(context: DayContext, panels: Array) -> Array:
    """Columns of (panel number, day, then the schema's floats)."""
    tracker, belief = context.tracker.take(panels), context.state.belief.take(panels)
    detectors, fleet, mean = context.state.detectors, tracker.fleet, belief.mean
    conductivity, deviation = reference_conductivity(tracker, belief, context.age[panels])
    moisture = tracker.moisture(mean)
    level, weight = detectors.meters.measured_sums[:, panels]
    resistance = np.exp(mean[ROW.gain]) * weight / np.where(level > 0, level, np.nan) - mean[ROW.cover]
    measured = np.where(resistance > fleet.thickness, fleet.thickness / np.fmax(resistance, 1e-9), np.nan)
    return np.array(
        [
            panels,
            np.full(len(panels), context.day),
            *np.maximum(_band(conductivity, np.square(deviation)), 0.8 * fleet.core.evacuated_conductivity),
            *np.minimum(_band(mean[ROW.pressure], belief.covariance[ROW.pressure, ROW.pressure]), ATMOSPHERE) / MBAR,
            *_band(moisture.value, belief.project(moisture.jacobian).variance) * 100,
            [context.measured_conductivity.get(*pair) for pair in zip(panels.tolist(), measured.tolist(), strict=True)],
            [context.measured_pressure.get(panel, np.nan) / MBAR for panel in panels.tolist()],
            *(context.around.face_temperature[:, panels] - ZERO_CELSIUS),
            *detectors.panels.exposure[:, panels] / YEAR,
        ]
    )


def _band(mean: Array, variance: Array) -> Array:
    return np.maximum(mean + np.array([[-Z_90], [0.0], [Z_90]]) * np.sqrt(np.maximum(variance, 0)), 0.0)
