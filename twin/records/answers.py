"""What the journal tells: of a record, of a mistake, and of what an entry would change."""

from collections.abc import Sequence
from datetime import datetime
from typing import Literal

from pydantic import ConfigDict, Field

from viptwin.ingest.errors import InputError
from viptwin.records.kinds import PressureEntry, Withdrawal
from viptwin.report import Alert, Part, Status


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
