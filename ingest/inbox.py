"""The durable inbox. A message is committed here before it is acknowledged, and stays until the store has it."""

import sqlite3
import threading
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple, Self, TypeVar, cast

import orjson

from viptwin.common.database import Database, DatabaseLayout
from viptwin.ingest import limits
from viptwin.ingest.message import Kind, Message, MessageProblem

FILE_NAME = "inbox.sqlite3"
FORMAT_VERSION = 1
# `set_aside` holds the rejected messages.
SCHEMA = """
CREATE TABLE waiting (
    id INTEGER PRIMARY KEY AUTOINCREMENT, arrived_ms INTEGER, broker TEXT, topic TEXT, payload BLOB, retained INTEGER);
CREATE TABLE set_aside (
    id INTEGER PRIMARY KEY AUTOINCREMENT, cost INTEGER, kind TEXT, reason TEXT,
    arrived_ms INTEGER, broker TEXT, topic TEXT, retained INTEGER, payload BLOB);
CREATE INDEX set_aside_costs ON set_aside (cost);
CREATE TABLE counters (name TEXT PRIMARY KEY, count INTEGER);
CREATE TABLE memory (name TEXT PRIMARY KEY, json BLOB)
"""
LAYOUT = DatabaseLayout(FORMAT_VERSION, SCHEMA)
MESSAGE = "arrived_ms, broker, topic, payload, retained"
BATCH_MESSAGES = 5000
BATCH_BYTES = 8 * limits.MIB
TOO_LARGE = MessageProblem(
    "size",
    f"The payload is over the limit of {limits.PAYLOAD_BYTES:,} bytes. "
    "Only its start was kept. Send it in parts, or import it as a file.",
)
Remembered = TypeVar("Remembered")


class RejectedMessage(NamedTuple):
    arrived_ms: int
    broker: str
    topic: str
    payload: bytes  # its first 500 bytes
    kind: Kind
    reason: str


class Inbox:
    def __init__(self, data_dir: Path) -> None:
        self.path = data_dir / FILE_NAME
        self.filled = threading.Event()
        self.database = Database(self.path, LAYOUT)
        self._mendings_at_batch = 0

    def add(self, messages: Sequence[Message], refused: Sequence[tuple[Message, MessageProblem]] = ()) -> None:
        """Commit messages as one group. An oversized or refused one is rejected for good, and cut short."""
        fitting = [message for message in messages if len(message.payload) <= limits.PAYLOAD_BYTES]
        oversized = [(message, TOO_LARGE) for message in messages if len(message.payload) > limits.PAYLOAD_BYTES]
        cut = [(message._replace(payload=message.payload[:4096]), why) for message, why in (*oversized, *refused)]
        with self.database.writing() as connection:
            # SQLite's module releases the interpreter at each step, so one step for many rows is much faster.
            for start in range(0, len(fitting), 100):
                part = fitting[start : start + 100]
                connection.execute(
                    f"INSERT INTO waiting ({MESSAGE}) VALUES {','.join(['(?,?,?,?,?)'] * len(part))}",
                    [cell for message in part for cell in message],
                )
            _count(connection, {"messages": len(messages) + len(refused)})
            _reject(connection, cut)
        self.filled.set()

    def oldest(self) -> tuple[int, list[Message]]:
        """A bounded batch of the oldest waiting messages, and the last one's number for `finish`."""
        last, size, messages = 0, 0, []
        query = f"SELECT id, {MESSAGE} FROM waiting ORDER BY id LIMIT {BATCH_MESSAGES}"
        with self.database.using() as connection, closing(connection.execute(query)) as rows:
            self._mendings_at_batch = self.database.mendings
            for row in rows:
                last, message = row[0], Message._make(row[1:])
                messages.append(message)
                size += len(message.payload)
                if size >= BATCH_BYTES:
                    break
        return last, messages

    def finish(self, last: int, problems: Sequence[tuple[Message, MessageProblem]], counts: Mapping[str, int]) -> None:
        """Let go of a batch that the store now has, but for the messages with a problem."""
        with self.database.writing() as connection:
            if self._mendings_at_batch == self.database.mendings:  # in a mended file, the numbers may be others'
                connection.execute("DELETE FROM waiting WHERE id <= ?", (last,))
            _count(connection, counts)
            _reject(connection, problems)

    def retry(self, kind: Kind | None = None, arrived_after_ms: int = -1) -> int:
        """Put rejected messages back in line, with their old arrival times. Returns how many."""
        chosen = (
            "FROM set_aside WHERE kind NOT IN ('size', 'forbidden') AND kind = coalesce(?, kind) AND arrived_ms > ?"
        )
        choice = (kind, arrived_after_ms)
        with self.database.writing() as connection:
            connection.execute(f"INSERT INTO waiting ({MESSAGE}) SELECT {MESSAGE} {chosen} ORDER BY id", choice)
            count = connection.execute(f"DELETE {chosen}", choice).rowcount
        self.filled.set()
        return count

    def pending(self) -> int:
        # Messages leave from the front only, so the ends give the count without a scan.
        return self.database.number("SELECT (SELECT max(id) FROM waiting) - (SELECT min(id) FROM waiting) + 1")

    def rejected_count(self) -> int:
        return self.database.number("SELECT count(*) FROM set_aside")

    def rejected(self, limit: int = 100) -> list[RejectedMessage]:
        """The newest first."""
        columns = "arrived_ms, broker, topic, coalesce(substr(payload, 1, 500), x''), kind, reason"
        return [
            RejectedMessage(*row)
            for row in self.database.rows(f"SELECT {columns} FROM set_aside ORDER BY id DESC LIMIT ?", limit)
        ]

    def counters(self) -> dict[str, int]:
        """Totals since the inbox was made: messages, readings, ignored, dropped and set_aside_<kind>."""
        return dict(self.database.rows("SELECT name, count FROM counters"))

    def recall(self, name: str, default: Remembered) -> Remembered:
        """What `remember` kept, which is taken to have the default's type."""
        rows = self.database.rows("SELECT json FROM memory WHERE name = ?", name)
        return cast(Remembered, orjson.loads(rows[0][0])) if rows else default

    def remember(self, name: str, value: object) -> None:
        """Keep a small JSON value for the next start."""
        if self.recall(name, None) != value:
            with self.database.writing() as connection:
                connection.execute("INSERT OR REPLACE INTO memory VALUES (?, ?)", (name, orjson.dumps(value)))

    def close(self) -> None:
        self.database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _count(connection: sqlite3.Connection, counts: Mapping[str, int]) -> None:
    connection.executemany(
        "INSERT INTO counters VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET count = count + excluded.count",
        [(name, count) for name, count in counts.items() if count],
    )


def _reject(connection: sqlite3.Connection, problems: Sequence[tuple[Message, MessageProblem]]) -> None:
    if not problems:
        return
    least_cost = -(-limits.REJECTED_BYTES // limits.REJECTED_MESSAGES)  # so one budget holds both limits
    connection.executemany(
        f"INSERT INTO set_aside (cost, kind, reason, {MESSAGE}) VALUES (?,?,?,?,?,?,?,?)",
        [
            (max(len(message.payload) + len(message.topic.encode()), least_cost), *problem, *message)
            for message, problem in problems
        ],
    )
    _count(connection, Counter(f"set_aside_{problem.kind}" for _, problem in problems))
    if connection.execute("SELECT total(cost) FROM set_aside").fetchone()[0] > limits.REJECTED_BYTES:
        # Fill nine tenths of the budget again, with an equal share for each topic and its newest messages first.
        # One runaway device then pushes out only its own.
        dropped = connection.execute(
            """
            DELETE FROM set_aside WHERE id IN (
                SELECT id FROM (
                    SELECT id, sum(cost) OVER (ORDER BY share, id DESC) AS filled FROM (
                        SELECT id, cost, sum(cost) OVER (PARTITION BY topic ORDER BY id DESC) AS share FROM set_aside))
                WHERE filled > ?)
            """,
            (0.9 * limits.REJECTED_BYTES,),
        )
        _count(connection, {"dropped": dropped.rowcount})
