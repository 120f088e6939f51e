"""All that the twin carries from one day to the next, and its stored form."""

import io
import zipfile
from copy import deepcopy
from dataclasses import dataclass, field, fields, replace
from datetime import date, datetime
from functools import cache
from typing import Any

import numpy as np
import orjson
from pydantic import TypeAdapter

from viptwin.common.errors import InputError
from viptwin.estimate.batches import BatchMemory
from viptwin.estimate.days import day_date, moment
from viptwin.estimate.diagnosis.meter_spans import Shift
from viptwin.estimate.filter.kalman import Belief
from viptwin.estimate.filter.tracker import SIZE
from viptwin.estimate.fit.monthly import MonthlyRecord, Period, Terms
from viptwin.estimate.health.alert_state import AlertState
from viptwin.estimate.inputs.climate import Climatology
from viptwin.estimate.memory import Memory
from viptwin.estimate.verdict.case import Case

STATE_FORMAT = 7
_TRIANGLE = np.triu_indices(SIZE)
_PERIOD_SUMS = ("climate", "flux", "renewal")


@dataclass
class TwinState:
    belief: Belief
    record: MonthlyRecord
    memory: Memory
    cases: dict[int, Case] = field(default_factory=dict)  # these two by panel number
    shifts: dict[int, tuple[Shift, ...]] = field(default_factory=dict)  # that its meter is known to have had
    batches: BatchMemory = field(default_factory=BatchMemory)
    are_batches_due: bool = False  # there has been news since their last review
    alert_state: AlertState = field(default_factory=AlertState)
    day_number: int | None = None
    latest_ms: int | None = None  # of the latest reading or inspection

    @property
    def day(self) -> date | None:
        """The last day stepped."""
        return None if self.day_number is None else day_date(self.day_number)

    @property
    def as_of(self) -> datetime | None:
        return None if self.latest_ms is None else moment(self.latest_ms)

    def copy(self) -> "TwinState":
        belief, memory, batches = deepcopy((self.belief, self.memory, self.batches))
        return replace(
            self,
            belief=belief,
            record=self.record.copy(),
            memory=memory,
            cases=dict(self.cases),
            shifts=dict(self.shifts),
            batches=batches,
            alert_state=self.alert_state.copy(),
        )

    def to_bytes(self) -> bytes:
        """A NumPy archive of plain arrays, one of them the UTF-8 JSON of everything else."""
        record = self.record
        periods = [*record.closed, *filter(None, [record.published])]
        text = self.cases, self.shifts, self.batches, self.are_batches_due, self.alert_state
        header = {
            "format": STATE_FORMAT,
            "day_number": self.day_number,
            "latest_ms": self.latest_ms,
            "closed": len(record.closed),
            "periods": [(period.start, period.end, period.spots.shape[1]) for period in (*periods, record.open)],
            "text": _text().dump_python(text, mode="json"),
        }
        arrays: dict[str, Any] = {
            f"{part}.{name}": array
            for part, memory in vars(self.memory).items()
            for name, array in vars(memory).items()
        }
        arrays |= {f"terms.{name}": array for name, array in record.terms._asdict().items()}
        for name in _PERIOD_SUMS:
            arrays[f"periods.{name}"] = np.array([getattr(period, name) for period in periods], dtype=np.float32)
            arrays[f"open.{name}"] = getattr(record.open, name)
        buffer = io.BytesIO()
        np.savez(
            buffer,
            header=np.frombuffer(orjson.dumps(header), dtype=np.uint8),
            mean=self.belief.mean,
            covariance=self.belief.covariance[_TRIANGLE],
            spots=np.hstack([period.spots for period in (*periods, record.open)]),
            climatology=record.climatology.tallies,
            days_seen=record.days_seen,
            doubted=record.doubted,
            **arrays,
        )
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, blob: bytes) -> "TwinState":
        try:
            with np.load(io.BytesIO(blob), allow_pickle=False) as archive:
                arrays = dict(archive)
            header = orjson.loads(arrays["header"].tobytes())
        except (ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"The twin's saved state is damaged: {error}") from error
        if header["format"] != STATE_FORMAT:
            raise InputError(
                f"The twin's saved state has format {header['format']}, and this viptwin reads {STATE_FORMAT}."
            )

        def part(prefix: str) -> dict[str, Any]:
            return {name.split(".")[1]: array for name, array in arrays.items() if name.startswith(f"{prefix}.")}

        covariance = np.empty((SIZE, SIZE, arrays["mean"].shape[1]))
        covariance[_TRIANGLE] = covariance[_TRIANGLE[::-1]] = arrays["covariance"]
        memories: dict[str, Any] = {f.name: f.type(**part(f.name)) for f in fields(Memory)}  # type: ignore[operator]
        sums = [[*arrays[f"periods.{name}"], arrays[f"open.{name}"]] for name in _PERIOD_SUMS]
        spots = np.split(arrays["spots"], np.cumsum([count for _, _, count in header["periods"]])[:-1], axis=1)
        *periods, latest = (
            Period(start, end, *rest) for (start, end, _), *rest in zip(header["periods"], *sums, spots, strict=True)
        )
        closed, published = periods[: header["closed"]], periods[header["closed"] :]
        record = MonthlyRecord(
            latest,
            Climatology(arrays["climatology"]),
            Terms(**part("terms")),
            arrays["days_seen"],
            arrays["doubted"],
            tuple(closed),
            next(iter(published), None),
        )
        belief, text = Belief(arrays["mean"], covariance), _text().validate_python(header["text"])
        return cls(belief, record, Memory(**memories), *text, header["day_number"], header["latest_ms"])


_Text = tuple[dict[int, Case], dict[int, tuple[Shift, ...]], BatchMemory, bool, AlertState]


@cache
def _text() -> TypeAdapter[_Text]:
    return TypeAdapter(_Text)
