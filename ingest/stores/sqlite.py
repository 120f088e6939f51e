"""The store that needs nothing installed: one SQLite file of plain tables."""

import sqlite3
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np
import orjson
import polars as pl

from viptwin.common.database import Database, DatabaseLayout
from viptwin.ingest.readings import Readings, Series
from viptwin.ingest.stores.base import FORMAT_VERSION, RejectedError, Store, Table
from viptwin.ingest.stores.batches import period, to_batches, to_rows, to_series

FILE_NAME = "store.sqlite3"
SCHEMA = """
CREATE TABLE sensor_ids (number INTEGER PRIMARY KEY, sensor TEXT NOT NULL UNIQUE);
CREATE TABLE readings (number INTEGER, time_ms INTEGER, value REAL, PRIMARY KEY (number, time_ms, value)) WITHOUT ROWID
"""
ROWS_AT_ONCE = 50_000
ROWS_A_STATEMENT = 250  # twice as fast as one row a statement


class SqliteStore(Store):
    def __init__(self, path: Path, *, create: bool = True) -> None:
        self.database = Database(path, DatabaseLayout(FORMAT_VERSION, SCHEMA), create=create)

    def describe(self) -> str:
        return f"SQLite in {self.database.path}"

    def warnings(self) -> list[str]:
        return []

    def write(self, readings: Readings) -> None:
        sensors, rows, rejections = to_rows(readings)
        used = np.flatnonzero(np.bincount(rows.sensor))
        numbers = np.zeros(len(sensors), np.int64)
        with self.database.writing() as connection:
            numbers[used] = [_number(connection, sensors[position]) for position in used]
            for start in range(0, len(rows.value), ROWS_A_STATEMENT):
                part = slice(start, start + ROWS_A_STATEMENT)
                count = len(rows.value[part])
                cells: list[object] = [None] * (3 * count)
                cells[0::3] = numbers[rows.sensor[part]].tolist()
                cells[1::3] = rows.time_ms[part].tolist()
                cells[2::3] = rows.value[part].tolist()
                connection.execute(f"INSERT OR IGNORE INTO readings VALUES {','.join(['(?,?,?)'] * count)}", cells)
        if rejections:
            raise RejectedError(rejections)

    def read(
        self,
        sensors: Iterable[str] | None = None,
        start_ms: int | None = None,
        end_ms: int | None = None,
        *,
        losers: bool = False,
    ) -> Iterator[Readings]:
        chosen = self.sensors() if sensors is None else sorted(set(sensors))
        return to_batches(self._pieces(chosen, *period(start_ms, end_ms)), losers)

    def _pieces(self, sensors: list[str], start_ms: int, end_ms: int) -> Iterator[tuple[str, Series]]:
        with self.database.reading() as connection:
            for sensor in sensors:
                cursor = connection.execute(
                    "SELECT time_ms, value FROM sensor_ids JOIN readings USING (number)"
                    " WHERE sensor = ? AND time_ms >= ? AND time_ms < ? ORDER BY time_ms",
                    (sensor, start_ms, end_ms),
                )
                while pairs := cursor.fetchmany(ROWS_AT_ONCE):
                    yield sensor, to_series(chain.from_iterable(pairs))

    def sensors(self) -> list[str]:
        with self.database.reading() as connection:
            return sorted(sensor for (sensor,) in connection.execute("SELECT sensor FROM sensor_ids"))

    def write_table(self, table: Table, frame: pl.DataFrame) -> None:
        stored = table.to_stored(frame)
        columns = ", ".join(["_key", "_time_ms", *map(_quote, table.fields)])
        with self.database.writing() as connection:
            _provide(connection, table)
            connection.executemany(
                f"INSERT OR REPLACE INTO {_name(table)} ({columns}) VALUES ({','.join('?' * stored.width)})",
                stored.iter_rows(),
            )

    def read_table(
        self, table: Table, keys: Iterable[str] | None = None, start_ms: int | None = None, end_ms: int | None = None
    ) -> pl.DataFrame:
        schema = table.stored_schema
        frames = [pl.DataFrame(schema=schema)]
        with self.database.reading() as connection:
            if present := _columns(connection, table):
                fields = (_quote(name) if name in present else "NULL" for name in table.fields)
                where, parameters = _where(table, keys, start_ms, end_ms)
                cursor = connection.execute(
                    f"SELECT {', '.join(['_key', '_time_ms', *fields])} FROM {_name(table)} {where}", parameters
                )
                while rows := cursor.fetchmany(ROWS_AT_ONCE):
                    frames.append(pl.DataFrame(rows, schema=schema, orient="row"))
        return table.from_stored(pl.concat(frames))

    def delete_table(
        self, table: Table, keys: Iterable[str] | None = None, start_ms: int | None = None, end_ms: int | None = None
    ) -> None:
        with self.database.writing() as connection:
            if _columns(connection, table):
                where, parameters = _where(table, keys, start_ms, end_ms)
                connection.execute(f"DELETE FROM {_name(table)} {where}", parameters)

    def close(self) -> None:
        self.database.close()

    def mend(self) -> None:
        """Go on with the readings that can still be read. The derived tables are left behind."""
        if not self.database.inspect():
            return
        self.database.mend()
        with self.database.writing() as connection:
            # Their sensor's name is lost, and its number would be given to another.
            connection.execute("DELETE FROM readings WHERE number NOT IN (SELECT number FROM sensor_ids)")


def _number(connection: sqlite3.Connection, sensor: str) -> int:
    found = connection.execute("SELECT number FROM sensor_ids WHERE sensor = ?", (sensor,)).fetchone()
    return (
        found[0] if found else connection.execute("INSERT INTO sensor_ids VALUES (NULL, ?)", (sensor,)).lastrowid or 0
    )


def _quote(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _name(table: Table) -> str:
    return _quote(f"derived_{table.name}")


def _columns(connection: sqlite3.Connection, table: Table) -> set[str]:
    return {row[1] for row in connection.execute(f"PRAGMA table_info({_name(table)})")}


def _provide(connection: sqlite3.Connection, table: Table) -> None:
    """Create the table, and the columns that a later release has added."""
    connection.execute(
        f"CREATE TABLE IF NOT EXISTS {_name(table)} (_key TEXT, _time_ms INTEGER, PRIMARY KEY (_key, _time_ms))"
        " WITHOUT ROWID"
    )
    present = _columns(connection, table)
    for name in table.fields:
        if name not in present:
            kind = "TEXT" if table.schema[name] == pl.String else "REAL"
            connection.execute(f"ALTER TABLE {_name(table)} ADD COLUMN {_quote(name)} {kind}")


def _where(
    table: Table, keys: Iterable[str] | None, start_ms: int | None, end_ms: int | None
) -> tuple[str, list[object]]:
    parameters: list[object] = list(period(start_ms, end_ms))
    if keys is None:
        # Hop from key to key along the primary index, so that a short period costs the same in a long history.
        chosen = (
            f"WITH RECURSIVE hop(key) AS (SELECT min(_key) FROM {_name(table)} UNION ALL"
            f" SELECT (SELECT min(_key) FROM {_name(table)} WHERE _key > key) FROM hop WHERE key IS NOT NULL)"
            " SELECT key FROM hop"
        )
    else:
        chosen = "SELECT value FROM json_each(?)"
        parameters.append(orjson.dumps(list(keys)).decode())
    return f"WHERE _time_ms >= ? AND _time_ms < ? AND _key IN ({chosen})", parameters
