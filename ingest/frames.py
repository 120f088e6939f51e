"""Readings as one long table, with the columns time, sensor and value."""

import polars as pl

from viptwin.ingest.readings import Readings, Series


def long_frame(readings: Readings) -> pl.DataFrame:
    frames = (
        pl.DataFrame({"time": series.time_ms, "value": series.value}).select("time", sensor=pl.lit(name), value="value")
        for name, series in readings.items()
    )
    return pl.concat(frames, rechunk=True).with_columns(pl.col("time").cast(pl.Datetime("ms", "UTC")))


def from_long_frame(frame: pl.DataFrame) -> Readings:
    return {
        str(sensor): Series(rows["time"].dt.epoch("ms").to_numpy(), rows["value"].to_numpy())
        for (sensor,), rows in frame.group_by("sensor", maintain_order=True)
    }
