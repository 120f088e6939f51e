"""The store as the twin reads it: with the journal's hand readings, and without what was withdrawn."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np
import polars as pl

from viptwin.ingest.readings import DAY_MS, Readings, Series, part, settle
from viptwin.ingest.stores.base import END_OF_TIME_MS, Store, Table
from viptwin.records.join import Joined
from viptwin.records.provenance import Provenance

FEW_SENSORS = 20  # for more, it pays to ask first which of them the store has at all


class Correction(NamedTuple):
    """One way in which the readings that count differ from those in the store. Both days are included."""

    sensor: str
    first: int
    last: int
    adds: bool
    what: str


class CorrectedStore(Store):
    """Only raw readings differ, and they cannot be written through it."""

    def __init__(self, store: Store, provenance: Provenance, joined: Joined) -> None:
        self._store, self._provenance, self._withdrawn = store, provenance, joined.withdrawn_imports
        self._withdrawn_spans = provenance.of(joined.withdrawn_imports)
        self._wrong: defaultdict[str, set[tuple[int, float]]] = defaultdict(set)
        for reading in joined.wrong_readings.values():
            self._wrong[reading.sensor].add((reading.time_ms, reading.value))
        self._hiding = {span.sensor for span in self._withdrawn_spans} | self._wrong.keys()
        self._by_hand: defaultdict[str, set[tuple[int, float]]] = defaultdict(set)
        for reading in joined.hand_readings.values():
            self._by_hand[reading.sensor].add((reading.time_ms, reading.value))

    def corrections(self) -> set[Correction]:
        hidden = {
            Correction(sensor, first_ms // DAY_MS, last_ms // DAY_MS, False, f"{record} {count}")
            for record, sensor, first_ms, last_ms, count in self._withdrawn_spans
        }
        return hidden | {
            Correction(sensor, time_ms // DAY_MS, time_ms // DAY_MS, adds, f"{time_ms} {value!r}")
            for adds, by_sensor in ((True, self._by_hand), (False, self._wrong))
            for sensor, readings in by_sensor.items()
            for time_ms, value in readings
        }

    def sensors(self) -> list[str]:
        stored = (name for name in self._store.sensors() if name not in self._hiding or next(self.read([name]), None))
        return sorted({*stored, *self._by_hand})

    def read(
        self,
        sensors: Iterable[str] | None = None,
        start_ms: int | None = None,
        end_ms: int | None = None,
        *,
        losers: bool = False,
    ) -> Iterator[Readings]:
        corrected = self._hiding | self._by_hand.keys()
        if not corrected:
            yield from self._store.read(sensors, start_ms, end_ms, losers=losers)
            return
        wanted = {*self._store.sensors(), *self._by_hand} if sensors is None else set(sensors)
        stored = set(self._store.sensors()) if len(wanted & corrected) > FEW_SENSORS else wanted
        for is_corrected, run in groupby(sorted(wanted), corrected.__contains__):
            if not is_corrected:
                yield from self._store.read(list(run), start_ms, end_ms, losers=losers)
                continue
            for sensor in run:
                for series in self._corrected(sensor, sensor in stored, start_ms or 0, end_ms):
                    if len(series.value):
                        yield {sensor: series if losers else settle(series)}

    def _corrected(self, sensor: str, is_stored: bool, start_ms: int, end_ms: int | None) -> Iterator[Series]:
        until_ms = END_OF_TIME_MS if end_ms is None else end_ms
        by_hand = np.array(sorted(one for one in self._by_hand.get(sensor, ()) if start_ms <= one[0] < until_ms))
        by_hand = by_hand.reshape(-1, 2)
        for batch in self._store.read([sensor], start_ms, end_ms, losers=True) if is_stored else ():
            series = batch[sensor]
            due = by_hand[:, 0] // DAY_MS <= series.time_ms[-1] // DAY_MS
            if sensor in self._hiding:
                wrong = _series(np.array(sorted(self._wrong.get(sensor, ()))).reshape(-1, 2))
                series = part(series, ~self._provenance.hidden(sensor, series, self._withdrawn, wrong))
            if due.any():
                series = _series(np.unique(np.vstack([np.column_stack(series), by_hand[due]]), axis=0))
                by_hand = by_hand[~due]
            yield series
        yield _series(by_hand)

    def write(self, readings: Readings) -> None:
        raise TypeError("Raw readings are written through the archive.")

    def mend(self) -> None:
        self._store.mend()

    def describe(self) -> str:
        return self._store.describe()

    def warnings(self) -> list[str]:
        return self._store.warnings()

    def write_table(self, table: Table, frame: pl.DataFrame) -> None:
        self._store.write_table(table, frame)

    def read_table(
        self, table: Table, keys: Iterable[str] | None = None, start_ms: int | None = None, end_ms: int | None = None
    ) -> pl.DataFrame:
        return self._store.read_table(table, keys, start_ms, end_ms)

    def delete_table(
        self, table: Table, keys: Iterable[str] | None = None, start_ms: int | None = None, end_ms: int | None = None
    ) -> None:
        self._store.delete_table(table, keys, start_ms, end_ms)

    def close(self) -> None:
        """The store stays its owner's to close."""


def _series(rows: np.ndarray) -> Series:
    return Series(rows[:, 0].astype(np.int64), rows[:, 1].copy())
