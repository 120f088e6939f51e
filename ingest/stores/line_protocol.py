"""InfluxDB's line protocol and InfluxQL's quoting, such that any text and any float comes back as it went in."""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from viptwin.ingest.stores.base import Table
from viptwin.ingest.stores.batches import Rows, period

READINGS = "readings"
ABSENT = "absent"
NS_PER_MS = 1_000_000
KEYS_A_QUERY = 200

# Line protocol has no way to write a newline or a final backslash in a tag.
_TO_ENCODE = re.compile(r"[\x00-\x1f\\]|%(?=[0-7][0-9A-F])")
_ENCODED = re.compile(r"%([0-7][0-9A-F])")
_SEPARATORS = str.maketrans({",": r"\,", "=": r"\=", " ": r"\ "})


def encode_text(text: str) -> str:
    """Text as InfluxDB holds it: unchanged, but for backslashes and control characters, which become %5C and so on."""
    return _TO_ENCODE.sub(lambda found: f"%{ord(found[0]):02X}", text)


def decode_text(text: str) -> str:
    return _ENCODED.sub(lambda found: chr(int(found[1], 16)), text) if "%" in text else text


def identifier(name: str) -> str:
    """An InfluxQL name of a database, measurement, tag or field."""
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'


def literal(text: str) -> str:
    """An InfluxQL string that equals the stored form of `text`."""
    return "'" + encode_text(text).replace("'", "\\'") + "'"


def conditions(tag: str, keys: Iterable[str] | None, start_ms: int | None, end_ms: int | None) -> Iterator[str]:
    """WHERE clauses that together cover the keys and the period."""
    start_ms, end_ms = period(start_ms, end_ms)
    if start_ms >= end_ms:
        return
    during = f"time >= {start_ms * NS_PER_MS} AND time < {end_ms * NS_PER_MS}"
    if keys is None:
        yield during
        return
    tests = [f"{identifier(tag)} = {literal(key)}" for key in sorted(set(keys))]
    for start in range(0, len(tests), KEYS_A_QUERY):
        yield f"{during} AND ({' OR '.join(tests[start : start + KEYS_A_QUERY])})"


def reading_lines(sensors: list[str], rows: Rows) -> pl.Series:
    """One line for each reading.

    InfluxDB keeps only the last value for a time. Our times are whole milliseconds, so the six digits below hold a
    hash of the value: a repeat overwrites itself, and another value stands beside it, with no read before the write.
    """
    mixed = rows.value.view(np.uint64)
    for multiplier in (0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93):
        mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(multiplier)
    digits = ((mixed >> np.uint64(32)) % np.uint64(NS_PER_MS)).astype(np.int64)
    starts = pl.Series([f"{READINGS},sensor={_tag(sensor)} value=" for sensor in sensors], dtype=pl.String)
    frame = pl.DataFrame(
        {"start": starts.gather(rows.sensor), "value": rows.value, "time": rows.time_ms * NS_PER_MS + digits}
    )
    return frame.select(pl.concat_str("start", "value", pl.lit(" "), "time")).to_series()


def table_lines(table: Table, stored: pl.DataFrame) -> pl.Series:
    """One line for each row.

    A point that is written again keeps the fields that it is not given, so one more field names those that are null.
    """
    fields = []
    for name in table.fields:
        value = pl.col(name)
        if table.schema[name] == pl.String:
            escaped = {text: encode_text(text).replace('"', '\\"') for text in _unusual(stored[name])}
            value = pl.concat_str(pl.lit('"'), value.replace(escaped), pl.lit('"'))
        fields.append(pl.concat_str(pl.lit(f"{_tag(name)}="), value, pl.lit(",")))
    absent = [pl.when(pl.col(name).is_null()).then(pl.lit(f"{name},")) for name in table.fields]
    line = pl.concat_str(
        pl.lit(f"{table.name},{_tag(table.key)}="),
        pl.col(table.key).replace({key: _tag(key) for key in _unusual(stored[table.key])}),
        pl.lit(" "),
        *fields,
        pl.lit(f'{ABSENT}=",'),
        *absent,
        pl.lit('" '),
        pl.col(table.time) * NS_PER_MS,
        ignore_nulls=True,
    )
    return stored.select(line).to_series()


def blank_absent(table: Table, stored: pl.DataFrame) -> pl.DataFrame:
    """Make null again the fields that an older write of the same row left behind."""
    return stored.with_columns(
        pl.when(~pl.col(ABSENT).str.contains(f",{name},", literal=True)).then(pl.col(name)) for name in table.fields
    )


def _tag(text: str) -> str:
    return encode_text(text).translate(_SEPARATORS)


def _unusual(column: pl.Series) -> list[str]:
    """Its distinct texts that may need encoding or an escape."""
    return column.filter(column.str.contains(r"[^A-Za-z0-9_./-]")).unique().to_list()
