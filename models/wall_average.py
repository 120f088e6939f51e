"""In-situ thermal resistance by the average method of ISO 9869-1:2014, section 7.1, for heavy elements.

The conditions follow greenTEG's summary of the standard in its U-value manual.
"""

from dataclasses import dataclass
from typing import Final, Literal

import numpy as np

from viptwin.models.constants import DAY, Array
from viptwin.models.validity import require_positive
from viptwin.models.wall_record import HOUR, SensorAccuracy, WallRecord

Verdict = Literal["passed", "failed", "not checked"]
TOLERANCE: Final = 0.05
MOST_MISSING: Final = 0.02  # ours: the standard assumes an unbroken record
SD_IN_90_PERCENT: Final = 1.645
MOST_RESISTANCE: Final = 50.0  # m²·K/W: no wall has more
_HEAVY_WALL: Final = 500e3  # J/(m²·K), as for 330 mm of brick
# By (inner, outer) face, and our judgement. When a face warms, the inner plate feels a third or a sixth of an even
# wall's heat capacity, and more of the first if the mass lies inside. A wall also follows weather that went before.
_FELT_SHARES: Final = (1 / 2, 1 / 6)
_UNSEEN_KELVIN: Final = (0.5, 3.0)


@dataclass(frozen=True)
class Check:
    """One condition of the method, and the figure that decided it."""

    verdict: Verdict
    detail: str


@dataclass(frozen=True)
class AverageResult:
    resistance: float | None  # m²·K/W between the two thermometers; None if the mean flux runs against ΔT
    relative_uncertainty: float  # one standard deviation, from calibration alone
    used: slice  # of the record
    mean_difference: float  # K
    tests: dict[str, Check]
    interval: tuple[float, float] | None = None  # holds R with 90 % probability or more, stored heat included


def running_resistance(record: WallRecord) -> Array:
    """ΣΔT / Σq from the start to each step, in m²·K/W; NaN while it is not positive."""
    difference = np.cumsum(np.where(record.complete, record.difference, 0))
    flux = np.cumsum(np.where(record.complete, record.flux, 0))
    return difference / np.where(difference * flux > 0, flux, np.nan)


def average_method(
    record: WallRecord, accuracy: SensorAccuracy | None = None, heat_capacity: float | None = None
) -> AverageResult:
    """R = Σ(T_inner − T_outer) / Σq over the whole days from the record's start, with the standard's tests.

    It holds when the wall's stored heat is the same at both ends. A wall can pass every other test and still be
    more than 10 % off, so that test needs evidence: an outer plate, or else the wall's `heat_capacity` in J/(m²·K).
    """
    accuracy = accuracy or SensorAccuracy()
    per_day = record.steps_in(DAY)
    # A logger that stops a few minutes short has still seen the whole day.
    days = int(len(record) / per_day + MOST_MISSING / 2)
    used = slice(0, min(len(record), days * per_day) if days else len(record))
    record = record[used]
    if not record.complete.any():
        raise ValueError("the flux and the two temperatures have no time in common")
    resistance = _ratio(record)
    mean_difference = float(record.difference[record.complete].mean())
    part = 2 * days // 3 * per_day
    tests = {
        "whole_days": _whole_days(record, days),
        # "More than 72 h", of whole days: we take that to be met as the third day ends, and not to ask for a fourth.
        "duration": Check("passed" if days >= 3 else "failed", f"{record.duration / HOUR:.4g} h; at least 72 h"),
        "last_24_hours": _agreement(record, record[: max(days - 1, 0) * per_day], "R differs from that 24 h earlier"),
        "first_and_last_part": _agreement(
            record[:part], record[len(record) - part :], f"R of the first and last {part // per_day} d differ"
        ),
        "stored_heat": _stored_heat(record, heat_capacity),
    }
    offset_share = accuracy.difference_offset / max(abs(mean_difference), 1e-9)
    uncertainty = float(np.hypot(accuracy.flux_gain, offset_share))
    if not resistance > 0:
        return AverageResult(None, uncertainty, used, mean_difference, tests)
    stored = _stored_flux(record, heat_capacity or _HEAVY_WALL) * resistance / abs(mean_difference)
    spread = SD_IN_90_PERCENT * float(np.hypot(uncertainty, stored))  # of the flux that passed, as a share
    interval = resistance / (1 + spread), resistance / max(1 - spread, min(resistance / MOST_RESISTANCE, 0.5))
    return AverageResult(resistance, uncertainty, used, mean_difference, tests, interval)


def _stored_flux(record: WallRecord, heat_capacity: float) -> float:
    """How much of the mean flux may have gone into the wall or come out of it: one standard deviation, in W/m²."""
    hour, complete = record.steps_in(HOUR), record.complete
    changes = [
        face[complete][-hour:].mean() - face[complete][:hour].mean() for face in (record.t_inner, record.t_outer)
    ]
    # Each gap ends one stretch of readings, and begins another.
    stretches = 1 + np.count_nonzero(np.diff(np.flatnonzero(complete)) > 1)
    kelvin = np.linalg.norm(np.multiply(_FELT_SHARES, np.hypot(changes, _UNSEEN_KELVIN))) * stretches**0.5
    return float(heat_capacity * kelvin / (complete.sum() * record.step))


def _warming(record: WallRecord) -> float:
    """How much warmer the mean of both faces is in the last hour of readings than in the first, in K."""
    mean = (record.t_inner + record.t_outer)[record.complete] / 2
    hour = record.steps_in(HOUR)
    return float(mean[-hour:].mean() - mean[:hour].mean())


def _ratio(record: WallRecord) -> float:
    return float(running_resistance(record)[-1])


def _within_tolerance(share: float, detail: str) -> Check:
    return Check("passed" if abs(share) <= TOLERANCE else "failed", f"{detail}; at most {100 * TOLERANCE:g} %")


def _whole_days(record: WallRecord, days: int) -> Check:
    missing = 1 - record.complete.mean()
    if not days:
        return Check("failed", "less than one day")
    if missing > MOST_MISSING:
        return Check("failed", f"{100 * missing:.0f} % of the {days} d is missing; at most {100 * MOST_MISSING:g} %")
    return Check("passed", f"{days} d")


def _agreement(one: WallRecord, other: WallRecord, what: str) -> Check:
    if not (one.complete.any() and other.complete.any()):
        return Check("not checked", "it takes readings on two whole days")
    share = abs(_ratio(one) / _ratio(other) - 1)
    if np.isnan(share):
        return Check("failed", "the mean flux is zero or runs against the temperature difference")
    return _within_tolerance(share, f"{what} by {100 * share:.1f} %")


def _stored_heat(record: WallRecord, heat_capacity: float | None) -> Check:
    passing = abs(float(record.flux[record.complete].mean()))
    if not passing:
        return Check("not checked", "no heat passed")
    kept = None if record.flux_outer is None else (record.flux - record.flux_outer)[record.complete]
    if kept is not None and np.isnan(kept).mean() <= MOST_MISSING:
        share, source = float(np.nanmean(kept)) / passing, "by the two plates"
    elif heat_capacity is not None:
        stored = float(require_positive("the heat capacity", heat_capacity)) * _warming(record)
        share, source = stored / (passing * record.duration), "by its heat capacity"
    else:
        return Check("not checked", "it takes an outer plate with no gaps, or the wall's heat capacity")
    verb = "stored" if share >= 0 else "released"
    return _within_tolerance(share, f"{source}, the wall {verb} {100 * abs(share):.1f} % of the heat passed")
