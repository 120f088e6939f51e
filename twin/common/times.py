"""Readings are timed in UTC milliseconds since 1970. These give the calendar's view of such a time."""

from datetime import UTC, date, datetime, timedelta

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
HOUR_MS = 3_600_000


def moment(time_ms: float) -> datetime:
    return EPOCH + timedelta(milliseconds=int(time_ms))


def day_of(time_ms: float) -> date:
    return moment(time_ms).date()
