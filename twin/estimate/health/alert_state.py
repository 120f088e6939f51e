"""The alerts that the readings so far have raised. They hold keys and numbers; `wording` makes the sentences."""

from dataclasses import dataclass, field, replace
from hashlib import sha256
from typing import Any

from viptwin.estimate.days import moment
from viptwin.report import AlertKind, Confidence, SensorFault


@dataclass(frozen=True)
class Note:
    """A sentence of `wording`, and what goes into it."""

    key: str
    values: dict[str, int | float | str] = field(default_factory=dict)


def note(key: str, **values: Any) -> Note:
    return Note(key, {name: value.item() if hasattr(value, "item") else value for name, value in values.items()})


@dataclass(frozen=True)
class DecidedAlert:
    """The report's `Alert` in the twin's own terms: day numbers, milliseconds, and keys in place of sentences."""

    kind: AlertKind
    panel: str | None
    confidence: Confidence
    evidence: tuple[Note, ...]
    next_step: str  # a key of `wording`
    began: int | None = None
    began_earliest: int | None = None
    sensors: tuple[str, ...] = ()
    fault: SensorFault | None = None
    batch: str | None = None
    type: str | None = None
    id: str = ""
    raised_ms: int = 0
    resolved_ms: int | None = None
    resolution: Note | None = None


@dataclass
class AlertState:
    """Open alerts are held under a key that says what they are about, so that each is raised once."""

    open: dict[str, DecidedAlert] = field(default_factory=dict)
    resolved: list[DecidedAlert] = field(default_factory=list)

    def put(self, key: str, now_ms: int, alert: DecidedAlert) -> None:
        """Raise an alert, or bring the open one up to date."""
        if (before := self.open.get(key)) is None:
            # By the day, so that the id holds while that day's readings are still arriving.
            name = sha256(f"{key}\n{moment(now_ms).date()}".encode()).hexdigest()[:12]
            self.resolved = [old for old in self.resolved if old.id != name]
            before = replace(alert, id=name, raised_ms=now_ms)
        self.open[key] = replace(alert, id=before.id, raised_ms=before.raised_ms)

    def carry_over(self, key: str, new_key: str) -> None:
        """The same fault has got worse, or is understood better. It stays the alert that people know."""
        if key in self.open and new_key not in self.open:
            self.open[new_key] = self.open.pop(key)

    def resolve(self, key: str, now_ms: int, why: Note) -> None:
        if key in self.open:
            self.resolved.append(replace(self.open.pop(key), resolved_ms=now_ms, resolution=why))

    def copy(self) -> "AlertState":
        return AlertState(dict(self.open), list(self.resolved))

    def all(self) -> list[DecidedAlert]:
        return sorted([*self.resolved, *self.open.values()], key=lambda alert: (alert.raised_ms, alert.id))
