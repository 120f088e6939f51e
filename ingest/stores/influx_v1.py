"""A database of InfluxDB 1: finding or creating it, writing to it and deleting from it."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from viptwin.common.errors import UnavailableError
from viptwin.ingest.stores.base import Table
from viptwin.ingest.stores.influx_http import InfluxHttp, NoDatabaseError
from viptwin.ingest.stores.line_protocol import conditions, identifier


class _Policy(NamedTuple):
    name: str
    duration: str
    shard_duration: str
    is_default: bool


class InfluxDatabase:
    noun = "database"

    def __init__(self, http: InfluxHttp, name: str, create_with_shard_s: int | None) -> None:
        self._http = http
        database = identifier(name)
        try:
            policies = _policies(http, database)
        except NoDatabaseError:
            if create_with_shard_s is None:
                raise
            list(http.query(f"CREATE DATABASE {database} WITH DURATION INF SHARD DURATION {create_with_shard_s}s"))
            policies = _policies(http, database)
        policy = next((policy for policy in policies if policy.is_default), None)
        if policy is None:
            raise UnavailableError(f"The database {database} in {http.name} has no default retention policy. Add one.")
        self.retention_s, self.shard_s = _seconds(policy.duration), _seconds(policy.shard_duration)
        self.fix = f"ALTER RETENTION POLICY {identifier(policy.name)} ON {database} DURATION INF SHARD DURATION 52w"

    def write(self, body: bytes) -> str | None:
        return self._http.write(body)

    def delete(self, table: Table, keys: Iterable[str] | None, start_ms: int, end_ms: int) -> None:
        for condition in conditions(table.key, keys, start_ms, end_ms):
            list(self._http.query(f"DELETE FROM {identifier(table.name)} WHERE {condition}"))

    def close(self) -> None:
        """It has no connection of its own."""


def _policies(http: InfluxHttp, database: str) -> list[_Policy]:
    """A database without a policy holds no readings, so it counts as missing."""
    found = list(http.query(f"SHOW RETENTION POLICIES ON {database}"))
    rows = [dict(zip(each["columns"], row, strict=True)) for each in found for row in each.get("values", ())]
    if not rows:
        raise http.no_database()
    return [_Policy(row["name"], row["duration"], row["shardGroupDuration"], row["default"]) for row in rows]


def _seconds(duration: str) -> int:
    """Of a duration such as 168h0m0s."""
    return sum(int(count) * {"h": 3600, "m": 60, "s": 1}[unit] for count, unit in re.findall(r"(\d+)([hms])", duration))
