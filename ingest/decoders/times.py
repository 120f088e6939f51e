"""A payload's time, in UTC milliseconds."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from viptwin.common.times import EPOCH
from viptwin.ingest import limits
from viptwin.ingest.decoders.record import Scalar
from viptwin.ingest.message import PayloadError, shown

MILLISECOND = timedelta(milliseconds=1)
FRESH_MS = 30 * 60_000
AHEAD = "more than a day after its arrival"
FIX = "Send RFC 3339, such as 2026-01-05T10:00:00Z, or seconds or milliseconds since 1970."


def to_time_ms(time: Scalar, timezone: str, arrived_ms: int, previous_ms: int | None = None) -> int:
    """`time` is text, a number since 1970, or None for the time of arrival. A clock that is clearly wrong is refused.

    `previous_ms` is the time of the record before it in the same payload.
    """
    if time is None:
        time_ms: float = arrived_ms
    elif isinstance(time, str) and not time.strip().replace(".", "", 1).isdecimal():
        time_ms = _from_text(time, timezone, arrived_ms, previous_ms)
    elif isinstance(time, bool):
        raise PayloadError(f"The time {time} is not understood. {FIX}")
    else:
        time_ms = _from_number(float(time))
    if limits.EARLIEST_MS <= time_ms <= arrived_ms + limits.AHEAD_MS:
        return round(time_ms)
    if time is None:
        raise PayloadError("The payload has no time, and this computer's clock was not set.", "clock")
    if time_ms > arrived_ms:
        raise PayloadError(f"The time {shown(time)} is {AHEAD}. Set the device's clock, or this computer's.", "clock")
    raise PayloadError(f"The time {shown(time)} is before 2001. Set the device's clock.", "clock")


def _from_number(number: float) -> float:
    # Plausible times in seconds, milliseconds, microseconds and nanoseconds lie far apart.
    if number < 1e11:
        return number * 1000
    return number if number < 1e14 else number / 1e3 if number < 1e17 else number / 1e6


def _from_text(text: str, timezone: str, arrived_ms: int, previous_ms: int | None) -> int:
    try:
        time = datetime.fromisoformat(text.strip().upper())
    except ValueError:
        raise PayloadError(f"The time {shown(text)} is not understood. {FIX}") from None
    if time.tzinfo:
        return (time - EPOCH) // MILLISECOND
    first, second = ((time.replace(tzinfo=ZoneInfo(timezone), fold=fold) - EPOCH) // MILLISECOND for fold in (0, 1))
    if first == second:
        return first
    if first > second:
        raise PayloadError(
            f"The time {shown(text)} does not exist in {timezone}. Give the device's `timezone`.", "clock"
        )
    # The hour that comes twice in autumn: the order of the records settles it, or else a prompt arrival.
    if previous_ms is not None and previous_ms < second:
        return first if previous_ms < first else second
    for candidate in (first, second):
        if abs(arrived_ms - candidate) < FRESH_MS:
            return candidate
    raise PayloadError(f"The time {shown(text)} comes twice in {timezone}. Send times with a UTC offset.", "clock")
