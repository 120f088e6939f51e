"""A panel's case: its latest diagnosis and verdict, kept for as long as anything about it is in doubt."""

from dataclasses import dataclass, field
from functools import cached_property

from viptwin.estimate.days import FOREVER
from viptwin.estimate.diagnosis.hypotheses import Source
from viptwin.estimate.diagnosis.onsets import Onset
from viptwin.estimate.diagnosis.posterior import Diagnosis
from viptwin.estimate.diagnosis.spots import INSTRUMENTS
from viptwin.estimate.health.alert_state import Note
from viptwin.estimate.verdict.decide import CLEAR, NAMED, SETTLED, Verdict, accusers, is_suspect


@dataclass(frozen=True)
class Case:
    diagnosis: Diagnosis
    verdict: Verdict
    news_day: int  # as `schedule` has it
    onset: Onset  # of the damage, as sharply as it was ever known: old readings are kept in longer spans
    failed_day: int = FOREVER  # on which the failure was found
    notes: dict[Source, Note] = field(default_factory=dict)  # each instrument's latest reading
    alert_keys: dict[str, str] = field(default_factory=dict)  # by what each alert is on: "panel", or an instrument

    @cached_property
    def is_followed(self) -> bool:
        """The filter takes the panel for damaged, and the fleet fit leaves it out from the onset on."""
        return self.verdict.panel is not None or is_suspect(self.diagnosis)

    @cached_property
    def ignored(self) -> list[Source]:
        """The instruments that the filter leaves out. Where nothing is decided, it believes them."""
        is_decided = self.verdict.has_failed or not self.is_followed
        return [
            finding.source
            for finding in self.diagnosis.findings
            if finding.source in self.verdict.blamed or (is_decided and finding.at_fault > NAMED)
        ]

    @cached_property
    def doubts(self) -> list[tuple[int, int]]:
        """The instruments that the fleet fit leaves out, each with the day from which on."""
        doubts = []
        for finding in self.diagnosis.findings:
            lasting = [one for one in finding.changes if one.end is None]
            lasting = [one for one in lasting if one.matters > 1 - SETTLED or not one.is_from_the_start]
            if sum(change.chance for change in lasting) > (CLEAR if finding.source in self.ignored else SETTLED):
                first = min(lasting, key=lambda change: (change.chance < 1 - SETTLED, change.onset.earliest))
                doubts.append((INSTRUMENTS[finding.source], first.first_day))
        return doubts

    @cached_property
    def misread(self) -> float:
        """The chance that the instrument which speaks most for damage is at fault."""
        return accusers(self.diagnosis)[0].at_fault

    @cached_property
    def stands(self) -> bool:
        """It has failed, and no instrument speaks against that."""
        return self.verdict.has_failed and self.verdict.confidence != "undecided"
