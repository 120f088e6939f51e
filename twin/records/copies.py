"""Records that say the same, whoever entered them and by whichever way. They are withdrawn together."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator

import numpy as np

from viptwin.ingest.conflicts import are_one_value
from viptwin.records.claims import DIRECT, SAME_MOMENT_MS, Claims, among_same
from viptwin.records.join import Joined
from viptwin.records.kinds import Entry, ImportEntry, JournalRecord, NoteEntry, PressureEntry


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


def copies_of(record: JournalRecord, said: Said, joined: Joined, claims: Claims) -> list[str]:
    """The other standing records, which `said` holds, that would keep this one's entry or readings in force."""
    if not isinstance(record.entry, ImportEntry):
        return [other.id for other in said.same_as(record.entry) if other.id != record.id]
    imports = [id for id in claims.alike(record.id) if id not in joined.set_aside and id != DIRECT]
    return [*imports, *_also_by_hand(record, said, joined, claims)]


def _also_by_hand(whole: JournalRecord, said: Said, joined: Joined, claims: Claims) -> list[str]:
    """The import's own rows, as a second person entered them. An upload that corrects it is no copy."""
    rows = (record for record in joined.records if record.part_of == whole.id)
    found = [other.id for row in rows for other in said.same_as(row.entry) if other.part_of is None]
    sensors = {claimed.sensor for claimed in claims.of([whole.id])}
    for id, reading in joined.hand_readings.items():
        if reading.sensor in sensors and (held := claims.near(reading.sensor, reading.series).get(whole.id)):
            if among_same(reading.series, held)[0]:
                found.append(id)
            elif reading.time_ms in held.time_ms:
                return []
    return found


def stays_withdrawn(record: JournalRecord, by: str) -> bool:
    """A third person who sends a copy cannot know that it was found wrong."""
    withdrawal = record.withdrawn
    return withdrawal is not None and by.strip() not in (record.entry.by, withdrawal.by)
