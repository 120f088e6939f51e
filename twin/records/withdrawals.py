"""Withdrawing, reinstating and correcting a record, with its copies and the other records that must follow it."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence

import numpy as np

from viptwin.ingest.conflicts import are_one_value
from viptwin.records.join import Joined, standing
from viptwin.records.journal import Line, changing
from viptwin.records.kinds import Enterable, Entry, ImportEntry, JournalRecord, NoteEntry, PressureEntry, Signed
from viptwin.records.provenance import DIRECT, SAME_MOMENT_MS, Provenance, among_same
from viptwin.records.schemas import EntryError, Mistake, NoSuchRecordError, refusal


class Said:
    """Records by what they say."""

    def __init__(self, records: Iterable[JournalRecord]) -> None:
        self._records: defaultdict[Hashable, list[JournalRecord]] = defaultdict(list)
        for record in records:
            self.add(record)

    def add(self, record: JournalRecord) -> None:
        self._records[_subject(record.entry)].append(record)

    def same_as(self, entry: Entry) -> list[JournalRecord]:
        if isinstance(entry, PressureEntry):
            return [record for record, agrees in self.at_the_time_of(entry) if agrees]
        return [] if isinstance(entry, NoteEntry) else self._records[_subject(entry)]

    def at_the_time_of(self, entry: PressureEntry) -> Iterator[tuple[JournalRecord, bool]]:
        """The pressures of that panel, instrument and moment, and whether each has the entry's value."""
        for record in (one for step in (-1, 0, 1) for one in self._records.get(_subject(entry, step), ())):
            other = record.entry
            assert isinstance(other, PressureEntry)
            if entry.time and other.time and abs(other.time - entry.time).total_seconds() * 1000 < SAME_MOMENT_MS:
                ours, theirs = entry.pressure_mbar, other.pressure_mbar
                yield record, ours == theirs or bool(are_one_value(np.array([ours]), np.array([theirs]))[0])


def _subject(entry: Entry, minutes_later: int = 0) -> Hashable:
    if isinstance(entry, PressureEntry) and entry.time:
        return entry.panel, entry.instrument, entry.time.timestamp() // 60 + minutes_later
    return entry.unsigned()


def copies_of(record: JournalRecord, said: Said, joined: Joined, provenance: Provenance) -> list[str]:
    """The other standing records, which `said` holds, that would keep this one's entry or readings in force."""
    if not isinstance(record.entry, ImportEntry):
        return [other.id for other in said.same_as(record.entry) if other.id != record.id]
    imports = [id for id in provenance.alike(record.id) if id not in joined.set_aside and id != DIRECT]
    return [*imports, *_also_by_hand(record, said, joined, provenance)]


def _also_by_hand(whole: JournalRecord, said: Said, joined: Joined, provenance: Provenance) -> list[str]:
    """The import's own rows, as a second person entered them. An upload that corrects it is no copy."""
    rows = (record for record in joined.records if record.part_of == whole.id)
    found = [other.id for row in rows for other in said.same_as(row.entry) if other.part_of is None]
    sensors = {claimed.sensor for claimed in provenance.of([whole.id])}
    for id, reading in joined.hand_readings.items():
        if reading.sensor in sensors and (held := provenance.near(reading.sensor, reading.series).get(whole.id)):
            if among_same(reading.series, held)[0]:
                found.append(id)
            elif reading.time_ms in held.time_ms:
                return []
    return found


def stays_withdrawn(record: JournalRecord, by: str) -> bool:
    """A third person who sends a copy cannot know that it was found wrong."""
    withdrawal = record.withdrawn
    return withdrawal is not None and by.strip() not in (record.entry.by, withdrawal.by)


def reversals(
    joined: Joined, provenance: Provenance, withdraw: Sequence[str], reinstate: Sequence[str], who: Signed
) -> list[Line]:
    """Doing either twice changes nothing. A record and the one that replaced it change places."""
    by_id, lines = {record.id: record for record in joined.records}, []
    for id in (*withdraw, *reinstate):
        if id not in by_id:
            raise NoSuchRecordError(f"There is no record “{id}”.")
    said = Said(standing(joined.records) if withdraw else ())
    for id in withdraw:
        if not by_id[id].withdrawn:
            lines.append(changing(id, "withdraw", who))
            copies = copies_of(by_id[id], said, joined, provenance)
            lines += [changing(copy, "withdraw", who, id) for copy in copies if copy not in withdraw]
    for id in reinstate:
        if (whole := by_id.get(by_id[id].part_of or "")) and whole.withdrawn and whole.id not in reinstate:
            raise refusal(None, f"It is part of import {whole.id}, which is set aside. Take that back first.")
        if by_id[id].withdrawn:
            lines.append(changing(id, "reinstate", who))
            for other in joined.records:
                if _replaced(other) == id or _replaced(by_id[id]) == other.id:
                    lines += [] if other.withdrawn else [changing(other.id, "withdraw", who, id)]
                elif other.withdrawn and other.withdrawn.along_with == id:
                    lines.append(changing(other.id, "reinstate", who))
    return lines


def _replaced(record: JournalRecord) -> str | None:
    return record.entry.replaces if isinstance(record.entry, PressureEntry | ImportEntry) else None


def corrections(joined: Joined, entries: Sequence[Enterable]) -> list[Line]:
    """The withdrawals of the pressures that these entries replace."""
    replacing = [(place, one) for place, one in enumerate(entries) if isinstance(one, PressureEntry) and one.replaces]
    pressures = {one.id: one for one in joined.records if replacing and isinstance(one.entry, PressureEntry)}
    said, lines = Said(standing(list(pressures.values()))), []
    for place, entry in replacing:
        if not (old := pressures.get(entry.replaces or "")):
            raise EntryError([Mistake(entry=place, field="replaces", message="No pressure on record has this id.")])
        who = Signed(by=entry.by, note=f"Replaced by {entry.pressure_mbar:g} mbar")
        lines += [changing(one.id, "withdraw", who, None if one is old else old.id) for one in said.same_as(old.entry)]
    return lines


def side_effects(id: str, lines: Sequence[Line], after: Joined, provenance: Provenance) -> str:
    """What else the change to this record does, or leaves undone."""
    words = []
    for action, verb in (("withdraw", "Withdrawn"), ("reinstate", "Reinstated")):
        if others := [line.record for line in lines if line.action == action and line.record != id]:
            words.append(
                f"{verb} with it: {f'record {others[0]}' if len(others) == 1 else f'{len(others):,} records'}."
            )
    if id in after.set_aside:
        files = {one.id: one.entry.file for one in standing(after.records) if isinstance(one.entry, ImportEntry)}
        for other in sorted(provenance.sharing(id, files)):
            words.append(f"The readings that import {other} ({files[other]}) has too still count.")
    return " ".join(words)
