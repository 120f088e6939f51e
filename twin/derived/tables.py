"""The derived tables in the store. All of them can be rebuilt from the raw readings, but for the service's health.

InfluxDB merges the fields of an overwritten point, so a field that may lose its value is never null here:
text becomes "", a service life beyond the horizon becomes the horizon, and a figure that is not given becomes 0.
"""

from collections.abc import Iterable
from datetime import date

import polars as pl
from pydantic import BaseModel

from viptwin.estimate.history import HISTORY_SCHEMA
from viptwin.ingest.rollup import ROLLUP_SCHEMA
from viptwin.ingest.stores.base import Table
from viptwin.report import BatchReport, PanelReport
from viptwin.report.columns import COUNT, LEVELS, NUMBER, columns_of
from viptwin.site.panels import ROLES

# Raise it when a table's meaning changes, the rollups' too: all are then rebuilt from the raw readings.
FORMAT = 3
# A table of the present has one row for each key, overwritten at this date. No retention reaches a date to come.
PRESENT = date(2200, 1, 1)
FORECAST_YEARS = 50


def bands(*names: str) -> list[str]:
    return [f"{name}_{level}" for name in names for level in LEVELS]


STATE_BANDS = bands("lambda", "pressure_mbar", "moisture_percent")


def _table(name: str, key: str, numbers: Iterable[str] = (), text: Iterable[str] = (), timed: bool = False) -> Table:
    time, kind = ("at", pl.Datetime("ms", "UTC")) if timed else ("day", pl.Date())
    columns = {key: pl.String(), time: kind} | dict.fromkeys(numbers, pl.Float64()) | dict.fromkeys(text, pl.String())
    return Table(name, key, time, pl.Schema(columns))


def stored_name(column: str) -> str:
    """The store has a shorter name for the service life, and users' dashboards rely on it."""
    return column.replace("service_life", "life")


def _of_report(name: str, key: str, part: type[BaseModel], numbers: Iterable[str], text: Iterable[str]) -> Table:
    """Every field of the part, and some more. A date is text."""
    columns = [column for column in columns_of(part) if column.name != key]
    own_numbers = [stored_name(column.name) for column in columns if column.type in (NUMBER, COUNT)]
    own_text = [column.name for column in columns if column.type not in (NUMBER, COUNT)]
    return _table(name, key, [*own_numbers, *numbers], [*own_text, *text])


def forecast_days(after: date) -> list[date]:
    """Each quarter through next year, then each year. The dates are fixed, so a new forecast overwrites the old."""
    quarters = [date(after.year + ahead, month, 1) for ahead in (0, 1) for month in (1, 4, 7, 10)]
    years = [date(after.year + ahead, 1, 1) for ahead in range(2, FORECAST_YEARS + 1)]
    return [day for day in quarters + years if day > after]


ROLLUPS = Table("rollups", "sensor", "day", ROLLUP_SCHEMA)

# Calibrated daily values in W/m², °C, % RH and mbar, from whichever sensor held the role on that day.
MEASUREMENTS = _table("measurements", "panel", ROLES)

# What a panel's own evidence said on each closed day.
ESTIMATES = Table("estimates", "panel", "day", pl.Schema(HISTORY_SCHEMA))

FORECASTS = _table("forecasts", "panel", [*STATE_BANDS, "lambda_limit"])

# The present. `rank` is 1 for the worst panel, and `severity` the place of its status in STATUSES.
# Each role's column names the sensor that holds it now.
PANELS = _of_report("panels", "panel", PanelReport, ["rank", "severity"], ["place", *ROLES])

# The present: each type, whose `batch` is empty, and each batch. `alert` is 1 while one is open.
PRODUCTS = _of_report("products", "product", BatchReport, ["alert"], [])

# The present. `last_reading_ms` is 0 for a sensor that was never heard.
SENSORS = _table("sensors", "sensor", ["last_reading_ms"], ["role", "state"])

# At the time raised. `open` is 1 or 0, and `resolved_ms` is 0 while it is open.
ALERTS = _table(
    "alerts",
    "alert",
    ["open", "resolved_ms"],
    ["panel", "place", "buildings", "batch", "kind", "fault", "sensors", "confidence", "evidence", "next_step"],
    timed=True,
)

# Panels past their limit by 31 December of each year.
FAILURES = _table("failures", "site", bands("panels"))

# Each minute by the wall clock. `healthy` is 1 while /healthz passes; `messages` only grows.
HEALTH = _table(
    "health",
    "site",
    ["healthy", "inbox_pending", "set_aside", "messages", "alerts_pending", "reading_age_s", "update_seconds"],
    timed=True,
)

# The present, in one row: the token of the change log that the derived tables are in step with, and their format.
OWNER = _table("owner", "site", ["format"], ["token"])
