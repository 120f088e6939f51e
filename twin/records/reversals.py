"""Withdrawing, reinstating and correcting a record, with the other records that must follow it."""

from collections.abc import Sequence

from viptwin.records.answers import EntryError, Mistake, NoSuchRecordError, refusal
from viptwin.records.claims import Claims
from viptwin.records.copies import Said, copies_of
from viptwin.records.join import Joined, standing
from viptwin.records.journal import Line, changing
from viptwin.records.kinds import Enterable, ImportEntry, JournalRecord, PressureEntry, Signed


def reversals(
    joined: Joined, claims: Claims, withdraw: Sequence[str], reinstate: Sequence[str], who: Signed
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
            copies = copies_of(by_id[id], said, joined, claims)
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


def side_effects(id: str, lines: Sequence[Line], after: Joined, claims: Claims) -> str:
    """What else the change to this record does, or leaves undone."""
    words = []
    for action, verb in (("withdraw", "Withdrawn"), ("reinstate", "Reinstated")):
        if others := [line.record for line in lines if line.action == action and line.record != id]:
            words.append(
                f"{verb} with it: {f'record {others[0]}' if len(others) == 1 else f'{len(others):,} records'}."
            )
    if id in after.set_aside:
        files = {one.id: one.entry.file for one in standing(after.records) if isinstance(one.entry, ImportEntry)}
        for other in sorted(claims.sharing(id, files)):
            words.append(f"The readings that import {other} ({files[other]}) has too still count.")
    return " ".join(words)
