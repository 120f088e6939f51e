"""The table of health. It alone turns what instruments say into a verdict, and it remembers who said what.

| Instruments that accuse | One that finds the panel sound | Verdict                                               |
|-------------------------|--------------------------------|-------------------------------------------------------|
| one                     | none                           | `likely`                                              |
| two or more             | none                           | `confirmed`                                           |
| one                     | another                        | sound: the accuser is discredited                     |
| one, by one reading     | itself, later                  | sound: the accusation is withdrawn                    |
| one, by several         | itself, once                   | `undecided`; a second such reading withdraws it       |
| two or more, ever       | any                            | `undecided`: a conflict, until the doubter agrees     |

Air never leaves a panel. So a reading contradicts an earlier one if it allows less air than the earlier one demands.
"""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from viptwin.estimate.detectors.air import Excess
from viptwin.estimate.health.alert_state import Note
from viptwin.report import Confidence

Source = Literal["meter", "tag", "va_q_check", "thermography", "lift-off", "laboratory"]
# Mildest first. `raised` is more heat than a sound panel passes, which alone is no verdict.
Charge = Literal["raised", "leak", "vented"]
_CHARGES: tuple[Charge, ...] = ("raised", "leak", "vented")
_FAR_LESS = 0.3  # one accuser contradicts another only if it allows less than this share of its air
_REVIVAL_DAYS = 30


@dataclass(frozen=True)
class Evidence:
    """What one instrument says of the air beyond a sound panel's, in Pa."""

    source: Source
    day: int
    low: float
    best: float
    high: float
    note: Note
    has_neighbours: bool = False  # a flux meter's neighbours vouch for its thermometers

    @classmethod
    def of(cls, source: Source, day: int, excess: Excess, note: Note, has_neighbours: bool = False) -> "Evidence":
        return cls(source, day, float(excess.low), float(excess.best), float(excess.high), note, has_neighbours)

    @property
    def excess(self) -> Excess:
        return Excess(self.low, self.best, self.high)


@dataclass
class Claim:
    charge: Charge
    first: Evidence
    latest: Evidence
    onset: tuple[int, int]  # the earliest and the latest day
    rate: float  # Pa/s into an empty panel
    is_dated: bool = False  # the onset's range is an estimate's doubt, not a gap in the readings
    readings: int = 1
    own_denials: int = 0
    discredited_by: Evidence | None = None

    @property
    def is_firm(self) -> bool:
        """Its own instrument cannot take it back."""
        return self.charge == "vented" and self.first.has_neighbours


class Ruling(NamedTuple):
    claim: Claim  # the gravest
    confidence: Confidence
    onset: tuple[int, int]
    is_dated: bool
    evidence: tuple[Note, ...]
    looks_replaced: bool  # every instrument that accused it now finds it sound


@dataclass
class Case:
    claims: dict[Source, Claim] = field(default_factory=dict)
    denials: dict[Source, Evidence] = field(default_factory=dict)
    was_confirmed: bool = False

    @property
    def live(self) -> list[Claim]:
        return [claim for claim in self.claims.values() if claim.discredited_by is None]

    @property
    def stands(self) -> bool:
        """It has a verdict, against which no instrument speaks."""
        return not self.denials and any(claim.charge != "raised" for claim in self.live)

    def accuse(self, new: Claim) -> None:
        said, source = new.latest, new.latest.source
        old = self.claims.get(source)
        if old is None or (old.discredited_by and self._is_news(old, new)):
            self.claims[source] = new
        else:
            if graver(new.charge, old.charge):
                old.charge, old.first, old.rate = new.charge, new.first, new.rate
                old.onset, old.is_dated = new.onset, new.is_dated
            old.latest, old.readings, old.own_denials = said, old.readings + 1, 0
            if old.discredited_by:
                return
        self.denials.pop(source, None)
        for claim in self.claims.values():
            doubt = claim.discredited_by
            if (
                doubt
                and doubt.source == source
                and said.day - doubt.day <= _REVIVAL_DAYS
                and said.high > claim.latest.low
            ):
                claim.discredited_by = None  # its doubter has come round
        if any(said.high < _FAR_LESS * claim.latest.low for claim in self.live if claim.latest.source != source):
            self.denials[source] = said
        self.was_confirmed |= len(self.live) > 1 and self.verdict() is not None

    def _is_news(self, old: Claim, new: Claim) -> bool:
        """A discredited instrument counts again if it tells of something worse than it was wrong about."""
        is_backed = any(claim.charge != "raised" for claim in self.live) and new.latest.low > 1.5 * old.first.high
        return is_backed or (new.charge == "vented" and new.latest.low > 3 * old.latest.high)

    def contradicts(self, said: Evidence) -> bool:
        return any(said.high < claim.latest.low for claim in self.live)

    def clear(self, said: Evidence) -> None:
        """Take in a reading that fits a sound panel."""
        own = self.claims.get(said.source)
        if own and own.discredited_by and said.high < own.latest.low:
            del self.claims[said.source]
        if not self.contradicts(said):
            return
        live = self.live
        self.denials[said.source] = said
        if len(live) > 1 or self.was_confirmed:
            return
        (claim,) = live
        if claim is not own:
            claim.discredited_by = said
        else:
            claim.own_denials += 1
            if claim.is_firm or claim.own_denials < min(claim.readings, 2):
                return
            del self.claims[said.source]
        self.denials.clear()

    def discredit(self, source: Source, why: Evidence) -> None:
        """An accuser has given itself away."""
        if source in self.claims and len(self.live) == 1 and not self.was_confirmed:
            self.claims[source].discredited_by = why
            self.denials.clear()

    def verdict(self) -> Ruling | None:
        live = sorted(self.live, key=lambda claim: claim.first.day)
        if all(claim.charge == "raised" for claim in live):
            return None
        gravest = max(live, key=lambda claim: _CHARGES.index(claim.charge))
        dater = min((claim for claim in live if claim.charge == gravest.charge), key=lambda c: c.onset[1] - c.onset[0])
        return Ruling(
            gravest,
            "undecided" if self.denials else "confirmed" if len(live) > 1 else "likely",
            dater.onset,
            dater.is_dated,
            (*(claim.first.note for claim in live), *(said.note for said in self.denials.values())),
            (self.was_confirmed or gravest.is_firm) and all(claim.latest.source in self.denials for claim in live),
        )


def graver(charge: Charge, than: Charge) -> bool:
    return _CHARGES.index(charge) > _CHARGES.index(than)
