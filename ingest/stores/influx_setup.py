"""Telling InfluxDB's versions apart, and judging the settings of the database (version 1) or bucket (version 2)."""

from collections.abc import Iterable
from typing import NamedTuple, Protocol

from viptwin.common.errors import InputError
from viptwin.ingest.stores.base import InfluxSettings, Table
from viptwin.ingest.stores.influx_http import InfluxHttp
from viptwin.ingest.stores.influx_v1 import InfluxDatabase

WEEK_S = 7 * 86_400
SHARD_S = 52 * WEEK_S  # the default of a week makes 1,300 shards of 25 years


class Target(Protocol):
    """A database or a bucket: all that differs between the versions."""

    noun: str
    retention_s: int  # 0 is for ever
    shard_s: int
    fix: str  # the command that sets both as we would

    def write(self, body: bytes) -> str | None:
        """Send lines. Returns None if all were stored, or the server's reason for refusing some or all of them."""

    def delete(self, table: Table, keys: Iterable[str] | None, start_ms: int, end_ms: int) -> None:
        """The period is not empty."""

    def close(self) -> None: ...


class Server(NamedTuple):
    target: Target
    description: str
    warnings: list[str]


def prepare(http: InfluxHttp, settings: InfluxSettings, *, create: bool) -> Server:
    version = http.version()
    major = version.partition(".")[0]
    if major.isdigit() and int(major) >= 3:
        raise InputError(
            f"{http.name} is version {version}. InfluxDB 3 Core limits a query to a few days of data and cannot delete "
            "rows, so it cannot hold a panel's decades. Use InfluxDB 2 or 1, or remove `url` from [store] for SQLite."
        )
    warnings = []
    if version == "Cloud":
        warnings.append("InfluxDB Cloud may reject readings after accepting them, unseen. Run your own InfluxDB 2.")
    target: Target
    if major in ("2", "Cloud"):
        from viptwin.ingest.stores.influx_v2 import Bucket  # its library is slow to import

        target = Bucket(http, settings, SHARD_S if create else None)
    else:
        target = InfluxDatabase(http, settings.bucket, SHARD_S if create else None)
    place, fix = f"{target.noun} {settings.bucket}", target.fix
    if target.retention_s:
        warnings.append(f"The {place} deletes readings after {target.retention_s / 86_400:g} days. Run: {fix}")
    elif 0 < target.shard_s < SHARD_S // 4:
        days = target.shard_s / 86_400
        warnings.append(f"The {place} has shards of {days:g} days, which make long reads slow. Run: {fix}")
    return Server(target, f"InfluxDB {version} at {settings.url}, {place}", warnings)
