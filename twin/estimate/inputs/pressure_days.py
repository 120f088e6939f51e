"""A day's pressures that lie too far apart for their mean to be the panel's."""

from typing import NamedTuple

import numpy as np
import polars as pl

from viptwin.ingest.readings import DAY_MS
from viptwin.ingest.spikes import FEWEST_READINGS
from viptwin.models.constants import Array

# By this factor two sound readings can differ at one moment. In a day, the vapour's swing with the warmth adds to it.
_AT_ONCE, _IN_A_DAY = 1.5, 2.5
_VALUES = ("mean", "std", "min", "max", "first", "last")


class Gauges(NamedTuple):
    """For each row of the rollups, in Pa. `noise` is NaN where the row holds no pressure."""

    scale: Array
    offset: Array
    noise: Array


def settle_pressures(rollups: pl.DataFrame, gauges: Gauges) -> pl.DataFrame:
    """A rise that further readings bear out gives the day its last reading. Any other such day is a conflict."""
    mean, first, last, *ends = (
        rollups[name].to_numpy() * gauges.scale + gauges.offset for name in ("mean", "first", "last", "min", "max")
    )
    low, high = np.minimum(*ends), np.maximum(*ends)
    factor = _AT_ONCE + _IN_A_DAY * (rollups["last_time_ms"] - rollups["first_time_ms"]).to_numpy() / DAY_MS
    scatter = gauges.noise * (2 + 2 * np.sqrt(2 * np.log(np.maximum(rollups["count"].to_numpy(), 1))))

    def lie_apart(lower: Array, higher: Array) -> Array:
        return np.asarray(higher - lower > (factor - 1) * np.maximum(lower, 0) + scatter)

    if not (is_apart := lie_apart(low, high)).any():
        return rollups
    lasts = (mean - low) * rollups["hours"].to_numpy() > 1.5 * (high - low)
    lasts |= rollups["count"].to_numpy() >= FEWEST_READINGS  # so many have lost their spikes already
    has_risen = is_apart & lasts & ~lie_apart(low, first) & ~lie_apart(last, high) & (last > first)
    risen = rollups.with_columns(mean=pl.when(pl.Series(has_risen)).then("last").otherwise("mean"))
    conflict = {
        "conflicts": pl.col("conflicts").fill_null(0) + pl.col("count"),
        "conflict_min": pl.min_horizontal("conflict_min", "min"),
        "conflict_max": pl.max_horizontal("conflict_max", "max"),
        **dict.fromkeys(("count", "hours"), pl.lit(0)),
        **dict.fromkeys(_VALUES, pl.lit(None)),
    }
    is_conflict = pl.Series(is_apart & ~has_risen)
    return risen.with_columns(
        pl.when(is_conflict).then(new).otherwise(name).alias(name) for name, new in conflict.items()
    )
