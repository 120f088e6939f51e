"""What `viptwin import` tells beside its count: files that came before, conflicts, and how to take it back."""

import shlex
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from viptwin.cli.report_text import plural, some
from viptwin.estimate.days import midnight_ms
from viptwin.ingest.readings import DAY_MS, Series
from viptwin.records.editor import Editor
from viptwin.records.kinds import ImportEntry, JournalRecord
from viptwin.service.imports import Imports

MOST_LISTED = 10


class Notes:
    """Make it before the import."""

    def __init__(self, site_file: Path, editor: Editor, imports: Imports) -> None:
        self._site_file, self._editor, self._imports = site_file, editor, imports
        self._earlier = {record.id: record for record in editor.joined().records}

    def on_files(self) -> Iterator[str]:
        records = {record.id: record for record in self._editor.joined().records}
        for path, ids in self._imports.continued.items():
            yield from (f"{path} repeats rows of {_named(records[id])}, which stay part of that." for id in sorted(ids))
        for path, id in self._imports.records.items():
            entry = records[id].entry
            if id in self._earlier or (isinstance(entry, ImportEntry) and entry.file != path.name):
                yield f"{path} came before, as {_named(records[id])}."
            if records[id].withdrawn:
                yield f"That stays withdrawn. To let it count: {self._command('--reinstate', id)}"
            elif isinstance(entry, ImportEntry) and entry.replaces:
                undo = self._command("--reinstate", entry.replaces)
                yield f"{path} replaces {_named(records[entry.replaces])}. To undo that: {undo}"
            else:
                yield f"To withdraw {path}: {self._command('--withdraw', id)}"

    def on_readings(self) -> Iterator[str]:
        joined, own = self._editor.joined(), set(self._imports.records.values())
        for id, reading in joined.wrong_readings.items():
            if not own.isdisjoint(self._editor.provenance.holders(reading.sensor, reading.series)):
                yield (
                    f"The reading of {reading.sensor} at {reading.time:%Y-%m-%d %H:%M} UTC stays withdrawn. "
                    f"To let it count: {self._command('--reinstate', id)}"
                )
        days = self._imports.conflicts()
        if days.is_empty():
            return
        yield f"Conflict: {days['conflicts'].sum():,} values contradict each other, and none of them counts."
        rivals: set[str] = set()
        for day in days.head(MOST_LISTED).iter_rows(named=True):
            yield f"  {day['sensor']} on {day['day']}: from {day['conflict_min']:g} to {day['conflict_max']:g}"
            start_ms = midnight_ms(day["day"])
            ends = Series(np.array([start_ms, start_ms + DAY_MS - 1]), np.zeros(2))
            rivals |= self._editor.provenance.records_near({day["sensor"]: ends})
            rivals |= {
                id
                for id, reading in joined.hand_readings.items()
                if (reading.sensor, reading.time.date()) == (day["sensor"], day["day"])
            }
        if len(days) > MOST_LISTED:
            others = days["sensor"][MOST_LISTED:]
            yield f"  and {plural(len(others), 'more day')}, of {some(sorted(set(others)))}"
        yield from self._remedies(rivals, own)

    def _remedies(self, rivals: Collection[str], own: Collection[str]) -> Iterator[str]:
        standing = [one for one in self._editor.joined().records if one.id in rivals and not one.withdrawn]
        for record in standing[:MOST_LISTED]:
            if record.id in own:
                yield f"If {_named(record)} is wrong, import the corrected file with --replaces {record.id}"
            else:
                yield f"If {_named(record)} is wrong: {self._command('--withdraw', record.id)}"

    def _command(self, option: str, id: str) -> str:
        return shlex.join(["viptwin", "records", str(self._site_file), option, id])


def _named(record: JournalRecord) -> str:
    entry = record.entry
    facts = [getattr(entry, "file", ""), entry.by and f"by {entry.by}", f"on {record.entered:%Y-%m-%d}"]
    return f"{entry.kind} {record.id} ({' '.join(filter(None, facts))})"
