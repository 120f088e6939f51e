"""Each imported file as a record, by which it can be set aside or replaced. A file that came before is recognised."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import polars as pl

from viptwin.derived.tables import ROLLUPS
from viptwin.estimate.twin import Twin
from viptwin.ingest.database import disk_errors
from viptwin.ingest.files.options import ReadOptions
from viptwin.ingest.files.receipt import FileReceipt
from viptwin.ingest.readings import DAY_MS, Readings, part
from viptwin.ingest.rollup import rollup
from viptwin.records.answers import EntryError
from viptwin.records.claims import among_same
from viptwin.records.copies import stays_withdrawn
from viptwin.records.inspection_list import InspectionList
from viptwin.records.kinds import ImportEntry, JournalRecord
from viptwin.service.archive import Archive
from viptwin.service.locks import is_serving
from viptwin.service.replay import changed_rollups


class Imports:
    """Give `receipts` to `read_files`, and each of its batches to `write`. `replaces` is an earlier import's id."""

    def __init__(self, archive: Archive, options: ReadOptions, by: str = "", replaces: str | None = None) -> None:
        self.receipts: list[FileReceipt] = []
        self.records: dict[Path, str] = {}
        self.continued: dict[Path, set[str]] = {}  # the earlier rounds that a file holds again, beside a new one
        self._archive, self._options, self._by, self._replaces = archive, options, by, replaces
        self._claims = archive.desk.claims

    def write(self, readings: Readings) -> None:
        receipt = self.receipts[-1]
        path = receipt.path
        if path not in self.records and (original := self._original(receipt, readings)):
            self.records[path] = original
        readings = self._without_earlier_rounds(path, readings)
        if readings:
            if path not in self.records:
                self.records[path] = self._archive.desk.add_import(self._entry(path))
            self._archive.write(readings, record=self.records[path])

    def add_inspections(self, listed: InspectionList) -> None:
        try:
            self.records[listed.path] = self._archive.desk.add_import(self._entry(listed.path), listed.entries)
        except EntryError as error:
            raise listed.explain(error) from None

    def conflicts(self) -> pl.DataFrame:
        """The rollups of the imported sensors and days in which values conflict, once all is loaded."""
        periods: dict[str, list[tuple[int, int]]] = {}
        for receipt in self.receipts:
            for sensor, (first_ms, last_ms, _) in receipt.spans.items():
                periods.setdefault(sensor, []).append((first_ms // DAY_MS, last_ms // DAY_MS))
        archive, wiring = self._archive, Twin(self._archive.desk.site).wiring
        rollups: Iterable[pl.DataFrame] = (
            changed_rollups(archive.counted(), periods, lambda done, total: None)
            if is_serving(archive.site.data_dir)  # it has not summed them up yet
            else (
                archive.store.read_table(ROLLUPS, [sensor], first * DAY_MS, (last + 1) * DAY_MS)
                for sensor, own in periods.items()
                for first, last in own
            )
        )
        found = (wiring.settled(rows).filter(pl.col("conflicts") > 0) for rows in rollups)
        return pl.concat([rollup({}), *found]).unique(["sensor", "day"]).sort("day", "sensor")

    def _entry(self, path: Path) -> ImportEntry:
        """The same file, read in the same way, is the same import even if that was cut short."""
        with disk_errors(path), path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256")
        name = path.name.encode(errors="replace").decode()
        digest.update(ascii((name, self._options)).encode())
        return ImportEntry(file=name, fingerprint=digest.hexdigest(), by=self._by, replaces=self._replaces)

    def _earlier(self, readings: Readings) -> Iterator[JournalRecord]:
        """The imports that may share a reading with these, the standing ones first."""
        near = self._claims.records_near(readings)
        found = [one for one in self._archive.desk.joined().records if one.id in near and one.entry.kind == "import"]
        return iter(sorted(found, key=lambda record: record.withdrawn is not None))

    def _original(self, receipt: FileReceipt, first: Readings) -> str | None:
        """The import that brought these very readings, however the file was named or saved then."""
        store = self._archive.store
        for record in () if self._replaces else self._earlier(first):
            if record.withdrawn and not stays_withdrawn(record, self._by):
                continue
            counts: Counter[str] = Counter()
            for batch in receipt.read_again() if self._claims.holds(record.id, first, store) else ():
                if not self._claims.holds(record.id, batch, store):
                    break
                counts.update({sensor: len(series.value) for sensor, series in batch.items()})
            else:
                if counts == {claimed.sensor: claimed.readings for claimed in self._claims.of([record.id])}:
                    return record.id
        return None

    def _without_earlier_rounds(self, path: Path, readings: Readings) -> Readings:
        """A reader exports all that it holds. A round stays its first import's, and goes when that is withdrawn.

        A file that lacks or changes a row of that round corrects it, and keeps its own claim to the other rows.
        """
        known = (self._options.sensors[name].unit for name in readings if name in self._options.sensors)
        if self._replaces or any(unit is None or unit.quantity != "pressure" for unit in known):
            return readings
        new = readings
        for record in self._earlier(readings):
            if record.id == self.records.get(path) or (record.withdrawn and not stays_withdrawn(record, self._by)):
                continue
            if shared := self._claims.continued_by(record.id, readings):
                self.continued.setdefault(path, set()).add(record.id)
                new = {
                    sensor: part(series, ~among_same(series, shared[sensor])) if sensor in shared else series
                    for sensor, series in new.items()
                }
        return {sensor: series for sensor, series in new.items() if len(series.value)}
