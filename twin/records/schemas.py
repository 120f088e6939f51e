"""What the journal tells: of a record, of what is wrong with an entry, and of what an entry would change."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any, Literal

from pydantic import ConfigDict, Field

from viptwin.common.errors import InputError
from viptwin.common.spelling import suggest
from viptwin.records.kinds import KINDS, PressureEntry, Withdrawal
from viptwin.report import Alert, Part, Status
from viptwin.site.panels import Panel

MOST_MISTAKES = 50
_MESSAGES = {
    "missing": "This is missing.",
    "string_too_short": "This is empty.",
    "string_pattern_mismatch": "This is empty.",
    "extra_forbidden": "There is no such field.",
    "union_tag_invalid": f"Give one of {', '.join(KINDS)}.",
    "union_tag_not_found": f"Give one of {', '.join(KINDS)}.",
    "timezone_aware": "Give the time with its UTC offset, such as 2024-03-31T12:00:00Z.",
}


class Mistake(Part):
    entry: int | None = Field(default=None, description="Its place among the request's entries, from 0")
    field: str | None = Field(default=None, description="Such as `date` or `sensors.t_inner`. Null for the whole")
    message: str


class EntryError(InputError):
    def __init__(self, mistakes: Sequence[Mistake]) -> None:
        super().__init__("; ".join(f"{one.field}: {one.message}" if one.field else one.message for one in mistakes))
        self.mistakes = list(mistakes)


def refusal(field: str | None, message: str) -> EntryError:
    return EntryError([Mistake(field=field, message=message)])


class NoSuchRecordError(InputError):
    pass


class RecordItem(Part):
    """Beside these, a record has the fields of its kind."""

    model_config = ConfigDict(extra="allow")

    id: str
    kind: str
    entered: datetime
    by: str
    note: str
    summary: str = Field(description="What it says, in one sentence")
    panels: list[str] = Field(description="The panels that it concerns")
    part_of: str | None = Field(default=None, description="The import that brought it")
    withdrawn: Withdrawal | None
    along_with: str | None = Field(default=None, description="The record whose change withdrew this one too")
    problem: str | None = Field(default=None, description="Why it does not count, if the site file contradicts it")


class VerdictChange(Part):
    panel: str
    before: Status | None = Field(description="Null for a new panel")
    after: Status | None = Field(description="Null for a panel that would be gone")


class AlertChange(Part):
    change: Literal["raised", "resolved", "reopened", "retracted", "confidence"]
    alert: Alert = Field(description="As it would be, or if retracted, as it was")


class ReadingFate(Part):
    entry: int = Field(description="Its place among the request's entries, from 0")
    panel: str
    fate: Literal["used", "excluded", "doubted"]
    reason: str | None = None
    is_withdrawn: bool = Field(default=False, description="It repeats a record that stays withdrawn")
    corrects: str | None = Field(
        default=None,
        description="A record with another value for this panel and time. Give it as `replaces` to settle that",
    )


class Preview(Part):
    verdicts: list[VerdictChange]
    alerts: list[AlertChange]
    readings: list[ReadingFate] = Field(description="One for each pressure among the entries")


class UnderstoodFile(Part):
    entries: list[PressureEntry] = Field(description="Ready for a preview or a batch")
    unmatched: list[str] = Field(description="Ids in the file that name no panel, serial or pressure sensor")
    warnings: list[str] = Field(description="What was assumed, and what was left out")


def known_panel(panels: Mapping[str, Panel], id: str) -> Panel:
    if id not in panels:
        raise refusal("panel", f"There is no panel “{id}”. {suggest(id, panels)}".rstrip())
    return panels[id]


def from_validation(details: Iterable[Mapping[str, Any]]) -> list[Mistake]:
    mistakes = []
    for detail in list(details)[:MOST_MISTAKES]:
        key, entry = [part for part in detail["loc"] if part not in ("body", "query", "header")], None
        if len(key) > 1 and key[0] == "entries":
            entry, key = key[1], key[2:]
        if key and key[0] in KINDS and len(key) > 1:
            key = key[1:]
        if detail["type"].startswith("union_tag"):
            key = ["kind"]
        if detail["type"].startswith("date_"):
            message = "Give a date such as 2019-11-02."
        else:
            message = _MESSAGES.get(detail["type"]) or f"{detail['msg'].removeprefix('Value error, ').rstrip('.')}."
        field = ".".join(part for part in key if isinstance(part, str))
        mistakes.append(Mistake(entry=entry, field=field or None, message=message))
    return mistakes
