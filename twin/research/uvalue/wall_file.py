"""From a logger file's columns to a wall record on one even time grid."""

from collections.abc import Collection, Mapping
from datetime import UTC, datetime

import numpy as np

from viptwin.common.errors import InputError
from viptwin.ingest.readings import Series
from viptwin.ingest.spikes import is_thermometer_code
from viptwin.models.constants import Array
from viptwin.models.wall_record import HOUR, WallRecord

# Each divides a day, so that whole days are whole steps.
STEPS_S = [60 * minutes for minutes in (5, 6, 10, 12, 15, 20, 30, 60, 120, 180, 240, 360, 480, 720, 1440)]
MOST_STEPS = 60_000
# How far a reading may lie from its column's median, and from both of its neighbours, in W/m² or K.
# Past that it is a logger's error code or a spike. Only the outer plate can catch a burst of sun.
PLAUSIBLE = {"--flux": (1500, 100), "--flux-outer": (1500, 1000), "--t-inner": (100, 25), "--t-outer": (100, 40)}


def wall_record(
    columns: Mapping[str, Series], start: datetime | None, end: datetime | None, reverse: Collection[str]
) -> tuple[WallRecord, datetime, list[str]]:
    """The record, the time of its first reading, and warnings. `columns` are keyed by their options' names."""
    warnings, kept = [], {}
    for option, (time_ms, value) in columns.items():
        seconds = time_ms / 1000
        chosen = (seconds >= (start.timestamp() if start else -np.inf)) & (
            seconds < (end.timestamp() if end else np.inf)
        )
        seconds, value = seconds[chosen], value[chosen]
        plausible = ~is_thermometer_code(value) if option.startswith("--t-") else np.ones(value.size, bool)
        plausible[plausible] = _is_plausible(value[plausible], *PLAUSIBLE[option])
        if plausible.sum() < 2:
            where = " between --start and --end" if start or end else ""
            raise InputError(f"the column of {option} has fewer than two readings{where}")
        if not plausible.all():
            count, first = (~plausible).sum(), value[~plausible][0]
            warnings.append(f"Left out spikes or error codes in {option}: {count}, the first being {first:g}.")
        kept[option] = seconds[plausible], value[plausible]

    needed = [seconds for option, (seconds, _) in kept.items() if option != "--flux-outer"]
    first, last = max(seconds[0] for seconds in needed), min(seconds[-1] for seconds in needed)
    if first >= last:
        raise InputError("the flux and the two temperatures have no time in common")
    interval = max(float(np.median(np.diff(seconds))) for seconds in needed)
    step = next((step for step in STEPS_S if step >= max(0.98 * interval, (last - first) / MOST_STEPS)), None)
    if step is None:
        raise InputError("the readings are more than a day apart; check --date-format")
    origin = first - interval / 2
    count = int((last - origin) // step) + 1
    grid = {
        option: _on_grid((seconds - origin) / step, value, count, step) for option, (seconds, value) in kept.items()
    }
    for plate, option in (("inner", "--flux"), ("outer", "--flux-outer")):
        if plate in reverse:
            grid[option] = -grid[option]
    record = WallRecord(step, grid["--flux"], grid["--t-inner"], grid["--t-outer"], grid.get("--flux-outer"))
    _check_signs(record)
    return record, datetime.fromtimestamp(first, UTC), warnings


def _is_plausible(value: Array, most_from_median: float, most_from_neighbours: float) -> Array:
    if value.size < 3:
        return np.ones(value.size, bool)
    padded = np.concatenate([value[2:3], value, value[-3:-2]])
    local = np.median([padded[:-2], value, padded[2:]], axis=0)
    return (np.abs(value - np.median(value)) <= most_from_median) & (np.abs(value - local) <= most_from_neighbours)


def _on_grid(position: Array, value: Array, count: int, step: float) -> Array:
    """Each step's mean. Gaps of up to an hour are bridged, so that a change of logging rate weighs no time less."""
    inside = (position >= 0) & (position < count)
    filled, cell = np.unique(position[inside].astype(np.int64), return_inverse=True)
    if not filled.size:
        return np.full(count, np.nan)
    means = np.bincount(cell, value[inside]) / np.bincount(cell)
    series = np.interp(np.arange(count), filled, means, left=np.nan, right=np.nan)
    for gap in np.flatnonzero((np.diff(filled) - 1) * step > HOUR):
        series[filled[gap] + 1 : filled[gap + 1]] = np.nan
    return series


def _check_signs(record: WallRecord) -> None:
    """Refuse a plate that faces the wrong way. Stored heat can turn the mean flux too, so that alone is no proof."""
    faces = (("inner", record.t_inner), ("outer", -record.t_outer))
    for flux, (plate, face) in zip(record.plates, faces, strict=False):
        seen = np.isfinite(flux + record.difference)
        if not seen.any():
            continue
        difference = record.difference[seen].mean()
        if flux[seen].mean() * difference >= 0:
            continue
        # A wall takes in heat where its face warms, and more as it warms faster.
        hour = record.steps_in(HOUR)
        q, t = (x[seen][: seen.sum() // hour * hour].reshape(-1, hour).mean(axis=1) for x in (flux, face))
        response = (_correlation(np.diff(q), np.diff(t)) + _correlation(q[1:] + q[:-1], np.diff(t))) / 2
        if response < (0.15 if abs(difference) > 5 else -0.3):
            raise InputError(
                f"the {plate} plate's mean flux ({flux[seen].mean():.3g} W/m²) runs against the mean temperature "
                f"difference ({difference:.3g} K). Flux counts positive outwards: give --reverse {plate} if the plate "
                "faces the other way, or exchange --t-inner and --t-outer"
            )


def _correlation(one: Array, other: Array) -> float:
    return float(np.corrcoef(one, other)[0, 1]) if len(one) > 2 and one.std() > 0 and other.std() > 0 else 0.0
