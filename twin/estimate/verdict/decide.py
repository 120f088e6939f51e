"""The one rule that turns a diagnosis into a verdict."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from viptwin.estimate.diagnosis.hypotheses import Source
from viptwin.estimate.diagnosis.posterior import Diagnosis, Finding
from viptwin.report import Confidence

RAISE, CLEAR = 0.99, 0.5  # the chance that anything is wrong
NAMED = 2 / 3  # a cause is named once it is twice as likely as all others
SETTLED = 0.9  # for choosing between a fault and something harmless
_POINTS_AT = 0.7  # an instrument that doubles the odds of damage
RULED_OUT = 0.05  # damage, once it lies outside a 90 % band


@dataclass(frozen=True)
class Verdict:
    panel: Literal["leak", "vented", "undecided"] | None = None
    confidence: Confidence = "undecided"
    blamed: tuple[Source, ...] = ()

    @property
    def has_failed(self) -> bool:
        return self.panel in ("leak", "vented")


def _is_repeated(finding: Finding, earlier: Diagnosis | None, shows: Callable[[Finding], bool]) -> bool:
    """Weather and readers have their slips, so an instrument must show a thing twice. A person's entry need not."""
    if finding.source not in ("meter", "tag"):
        return True
    then = [one for one in earlier.findings if one.source == finding.source] if earlier else []
    return any(one.last_day < finding.last_day and shows(one) for one in then)


def _shows_a_fault(finding: Finding) -> bool:
    return finding.at_fault > RULED_OUT


def _shows_any(finding: Finding) -> bool:
    return finding.accuses > _POINTS_AT or _shows_a_fault(finding)


def accusers(diagnosis: Diagnosis) -> list[Finding]:
    """The instruments that speak for damage, the strongest first."""
    ranked = sorted(diagnosis.findings, key=lambda finding: -finding.accuses)
    return [ranked[0], *(finding for finding in ranked[1:] if finding.accuses > _POINTS_AT)]


def dissenters(diagnosis: Diagnosis) -> list[Finding]:
    """Those that find the panel sound, so that they are wrong if it is not."""
    return [finding for finding in diagnosis.findings if finding.at_fault > CLEAR and finding.changes[0].size < 0]


def is_suspect(diagnosis: Diagnosis) -> bool:
    """Something is wrong, a reading points at the panel, and a band must cover that."""
    return diagnosis.wrong > CLEAR and diagnosis.damaged >= RULED_OUT and accusers(diagnosis)[0].accuses > _POINTS_AT


def decide(diagnosis: Diagnosis, before: Verdict, earlier: Diagnosis | None = None) -> Verdict:
    """What stands is kept until it is less likely than not. `before` is the verdict on the `earlier` diagnosis."""
    chances, accusing = diagnosis.chances, accusers(diagnosis)
    # A leak begins like fast ageing or a small shift of a meter, so those need only be unlikely.
    wrong = max(diagnosis.wrong, (1 - diagnosis.quiet) * (diagnosis.damaged > SETTLED))
    # A meter that is thought to read high is left out. If it reads past the limit, it or the panel calls for someone.
    if any(one.reads_past_limit and one.at_fault > NAMED and one.changes[0].size > 0 for one in diagnosis.findings):
        wrong = 1.0
    if wrong < (RAISE if before == Verdict() else CLEAR):
        return Verdict()
    # A tag may not be read again for a year, and a venting cannot wait.
    is_vented = chances["vented"] + chances["replaced"] > chances["leak"]
    is_seen = before.panel or any(one.source != "meter" or _is_repeated(one, earlier, _shows_any) for one in accusing)

    def blamed(least: float, at_once: bool = False) -> tuple[Source, ...]:
        return tuple(
            finding.source
            for finding in diagnosis.findings
            if (finding.at_fault >= CLEAR and finding.source in before.blamed)
            or (finding.at_fault >= least and (at_once or _is_repeated(finding, earlier, _shows_a_fault)))
        )

    if diagnosis.failed >= (CLEAR if before.has_failed else NAMED) and (is_seen or is_vented):
        kind: Literal["leak", "vented"] = "vented" if is_vented else "leak"
        if chances["replaced"] > CLEAR or any(one.source != "meter" for one in dissenters(diagnosis)):
            return Verdict(kind, "undecided")
        return Verdict(kind, "confirmed" if diagnosis.damaged_without >= CLEAR else "likely", blamed(1 - RULED_OUT))
    is_blamed = accusing[0].source in before.blamed and accusing[0].at_fault >= NAMED
    is_agreed = chances["poor"] >= 1 - RULED_OUT or (len(accusing) > 1 and not _shows_a_fault(accusing[0]))
    if is_suspect(diagnosis) and not (is_agreed or is_blamed):
        others = set(blamed(1 - RULED_OUT)) - {finding.source for finding in accusing}
        return Verdict("undecided" if is_seen else None, blamed=tuple(sorted(others)))
    return Verdict(blamed=blamed(CLEAR, at_once=before.panel is not None))
