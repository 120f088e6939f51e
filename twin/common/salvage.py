"""Copying rows between two SQLite files of one layout: out of a damaged file, or out of a backup."""

import sqlite3
from collections.abc import Generator, Iterator
from contextlib import suppress
from typing import Any

Row = tuple[Any, ...]


def copy_rows(source: sqlite3.Connection, target: sqlite3.Connection) -> None:
    """Add the rows that `target` lacks, as far as they can be read. Of two rows with one key, the target's stays.

    A key that is a single integer only numbers the rows. Such a row is known by its other columns, and gets a new
    number if its own is taken.
    """
    tables = target.execute("SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite_%'")
    for (table,) in tables.fetchall():
        columns = target.execute("SELECT name, type, pk FROM pragma_table_info(?) ORDER BY pk = 0, pk", [table])
        names, types, in_key = zip(*columns, strict=True)
        quoted = [f'"{name}"' for name in names]
        keys = quoted[: max(in_key)]
        select = f'SELECT {", ".join(quoted)} FROM "{table}"'
        rows = _readable(source, select, keys or ["rowid"])
        if len(keys) == 1 and types[0] == "INTEGER":
            rows = _renumbered(rows, {row[0]: hash(repr(row[1:])) for row in target.execute(select)})
        places = ",".join("?" * len(names))
        target.executemany(f'INSERT OR IGNORE INTO "{table}" ({", ".join(quoted)}) VALUES ({places})', rows)


def _renumbered(rows: Iterator[Row], own: dict[int, int]) -> Iterator[Row]:
    known, has_clashed = set(own.values()), False
    for number, *rest in rows:
        if not (known and hash(repr(tuple(rest))) in known):
            has_clashed |= number in own  # from then on, a later row's number may have been given away
            yield (None if has_clashed else number, *rest)


def _readable(source: sqlite3.Connection, select: str, keys: list[str]) -> Iterator[Row]:
    """The rows before the first damaged page, and those after the last."""
    is_whole = yield from _until_damage(source, f"{select} ORDER BY {', '.join(keys)}")
    if not is_whole:
        yield from _until_damage(source, f"{select} ORDER BY {' DESC, '.join(keys)} DESC")


def _until_damage(source: sqlite3.Connection, query: str) -> Generator[Row, None, bool]:
    count = 0
    with suppress(sqlite3.DatabaseError):
        for row in source.execute(query):
            count += 1
            yield row
        return True
    # Python reads one row ahead, and so loses the last good one with the error.
    with suppress(sqlite3.DatabaseError):
        yield from source.execute(f"{query} LIMIT 1 OFFSET {count}").fetchall()
    return False
