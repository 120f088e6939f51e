"""What every store promises."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Protocol, Self

import polars as pl

from viptwin.common.errors import InputError
from viptwin.ingest.readings import Readings

FORMAT_VERSION = 1
END_OF_TIME_MS = 9_214_646_400_000  # 2262-01-01: InfluxDB's nanoseconds run out in that year


@dataclass(frozen=True)
class InfluxSettings:
    url: str
    bucket: str = "viptwin"  # the database, on InfluxDB 1
    org: str | None = None
    token: str | None = field(default=None, repr=False)
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: Path | None = None


@dataclass(frozen=True)
class Table:
    """A derived table with one row for each key and time.

    The `time` column is a Date, a UTC Datetime or Int64 milliseconds. The fields are Float64, Int64 (exact up
    to 2⁵³), Boolean or String, and may be null. NaN and infinity are stored as null.
    """

    name: str
    key: str
    time: str
    schema: pl.Schema

    @property
    def fields(self) -> list[str]:
        return [name for name in self.schema if name not in (self.key, self.time)]

    @property
    def stored_schema(self) -> pl.Schema:
        """Key, milliseconds, and fields that are floats or text: all that a store has to hold."""
        fields = {name: pl.String() if self.schema[name] == pl.String else pl.Float64() for name in self.fields}
        return pl.Schema({self.key: pl.String(), self.time: pl.Int64(), **fields})

    def to_stored(self, frame: pl.DataFrame) -> pl.DataFrame:
        time = pl.col(self.time)
        fields = [
            pl.col(name).cast(pl.String)
            if self.schema[name] == pl.String
            else pl.when(pl.col(name).cast(pl.Float64).is_finite()).then(pl.col(name).cast(pl.Float64))
            for name in self.fields
        ]
        stored = frame.select(self.key, time if self.schema[self.time] == pl.Int64 else time.dt.epoch("ms"), *fields)
        storable = time.is_between(0, END_OF_TIME_MS, closed="left") & (pl.col(self.key) != "")
        if not stored.select(storable.fill_null(False).all()).item():
            raise InputError(f"Every row of {self.name} needs a {self.key} and a time from 1970 to 2261.")
        return stored

    def from_stored(self, stored: pl.DataFrame) -> pl.DataFrame:
        if self.schema[self.time] != pl.Int64:
            stored = stored.with_columns(pl.col(self.time).cast(pl.Datetime("ms", "UTC")))
        return stored.sort(self.key, self.time).select(pl.col(name).cast(kind) for name, kind in self.schema.items())


class Rejection(NamedTuple):
    sensor: str
    time_ms: int
    value: float
    reason: str


class RejectedError(InputError):
    """The store will never take these readings. It has taken all the others."""

    def __init__(self, rejections: Sequence[Rejection]) -> None:
        first = rejections[0]
        super().__init__(
            f"The store rejected {len(rejections)} reading(s) and took the rest. "
            f"The first is of sensor {first.sensor!r}: {first.reason}"
        )
        self.rejections = rejections


class Store(Protocol):
    """Raw readings and derived tables, shared safely between threads and processes.

    A period includes `start_ms` and excludes `end_ms`. None means no bound, or all sensors or keys.
    Any call may raise UnavailableError, and can then be repeated.
    """

    def describe(self) -> str:
        """Reach the store, and say what and where it is."""

    def warnings(self) -> list[str]:
        """Settings of the store that lose data or cost speed, each with its fix."""

    def retention_s(self) -> int:
        """After how long the store deletes readings by itself. 0 is never."""
        return 0

    def write(self, readings: Readings) -> None:
        """Keep readings durably. A repeat changes nothing; two values for one sensor and time are both kept.

        Raises RejectedError after storing all the rest.
        """

    def read(
        self,
        sensors: Iterable[str] | None = None,
        start_ms: int | None = None,
        end_ms: int | None = None,
        *,
        losers: bool = False,
    ) -> Iterator[Readings]:
        """Settled readings in time order, in bounded batches that never split a sensor's UTC day.

        Values that conflict are left out, so a series may be empty. With `losers`, every value for a time is given,
        in rising order.
        """

    def sensors(self) -> list[str]:
        """The sorted ids of all sensors that have a reading."""

    def write_table(self, table: Table, frame: pl.DataFrame) -> None:
        """Replace rows by key and time."""

    def read_table(
        self, table: Table, keys: Iterable[str] | None = None, start_ms: int | None = None, end_ms: int | None = None
    ) -> pl.DataFrame:
        """Rows in the table's schema, sorted by key and time."""

    def delete_table(
        self, table: Table, keys: Iterable[str] | None = None, start_ms: int | None = None, end_ms: int | None = None
    ) -> None: ...

    def mend(self) -> None:
        """Make a store that is damaged or gone usable again, with what can still be read. A sound one is left alone."""

    def close(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
