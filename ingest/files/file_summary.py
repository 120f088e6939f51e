"""What was taken from a file."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from viptwin.ingest.readings import Readings


class Span(NamedTuple):
    first_ms: int
    last_ms: int  # the time of the last reading, so it lies within the span
    readings: int


@dataclass
class FileSummary:
    path: Path
    read_again: Callable[[], Iterable[Readings]]
    spans: dict[str, Span] = field(default_factory=dict)  # by the sensor's id in the store

    def add(self, batch: Readings) -> None:
        for sensor, (time_ms, _) in batch.items():
            first, last = int(time_ms.min()), int(time_ms.max())
            old = self.spans.get(sensor, Span(first, last, 0))
            self.spans[sensor] = Span(min(first, old.first_ms), max(last, old.last_ms), old.readings + len(time_ms))
