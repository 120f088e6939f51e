"""What the daily step remembers, as arrays with the panels along their last axis."""

from dataclasses import dataclass
from typing import NamedTuple, get_args

import numpy as np

from viptwin.estimate.days import FOREVER, NEVER
from viptwin.estimate.diagnosis.flux_log import FluxLog
from viptwin.estimate.diagnosis.noise import MeterNoise
from viptwin.estimate.fit.monthly import FluxSums, Spot
from viptwin.estimate.screening import SensorMemory
from viptwin.estimate.wall.correction import WallMemory
from viptwin.models.constants import Array
from viptwin.report import Basis

OWN_EVIDENCE: tuple[Basis, ...] = get_args(Basis)[:5]


@dataclass
class MeterMemory:
    first_day: Array  # of this meter
    ratio: Array  # of its flux to the nominal panel's: now, its variance, and at the last diagnosis
    strayed: Array  # the `cusum` of its days against that ratio
    odd_day: Array  # one that was far from the present ratio, and waits for the next...
    odd_side: Array  # ...to lie on the same side
    jump_day: Array  # the last odd day that was borne out
    is_loose: Array  # its (inner, outer) thermometer, which then gives no climate
    measured: Array  # since the last history row: the weighted flux for each kelvin at 296 K, and the weights

    @classmethod
    def new(cls, count: int) -> "MeterMemory":
        first, odd, jump = np.full((3, count), NEVER)
        strayed, measured = np.zeros((2, count)), np.zeros((2, count))
        return cls(
            first, np.ones((3, count)), strayed, odd, np.zeros(count), jump, np.zeros((2, count), bool), measured
        )


@dataclass
class PanelMemory:
    exposure: Array  # (air, wetting, drying) summed over its life, in s
    nominal: Array  # the (pressure, humidity) that this gave the nominal panel, at the filter's last step
    is_climate_known: Array  # (temperature, humidity) by face: ever measured, here or in its zone
    has_own_climate: Array
    evidence: Array  # one row for each of OWN_EVIDENCE
    measured_day: Array  # the last with any evidence
    sound_day: Array  # the last with evidence that it is sound

    tag_since: Array
    tag_scatter: Array  # weighted sum of the tag's variance over the nominal one, and the weights
    drift: Array  # the `cusum` of the filter's surprises, by (up, down) and (flux, pressure)
    review_day: Array  # from which a new reading calls for a diagnosis
    is_disputed: Array  # these three are of its case, if it has one
    is_meter_believed: Array
    may_have_failed: Array

    is_past_limit: Array
    limit_checked_day: Array
    below_limit_day: Array  # the last on which it was damaged, and clearly below its limit
    found_past: Array  # the day, with λ and its deviation then

    @classmethod
    def new(cls, count: int) -> "PanelMemory":
        return cls(
            exposure=np.zeros((3, count)),
            nominal=np.zeros((2, count)),
            is_climate_known=np.zeros((2, 2, count), dtype=bool),
            has_own_climate=np.zeros(count, dtype=bool),
            evidence=np.zeros((len(OWN_EVIDENCE), count), dtype=bool),
            measured_day=np.full(count, NEVER),
            sound_day=np.full(count, NEVER),
            tag_since=np.full(count, NEVER),
            tag_scatter=np.zeros((2, count)),
            drift=np.ones((2, 2, count)),
            review_day=np.full(count, FOREVER),
            is_disputed=np.zeros(count, dtype=bool),
            is_meter_believed=np.ones(count, dtype=bool),
            may_have_failed=np.zeros(count, dtype=bool),
            is_past_limit=np.zeros(count, dtype=bool),
            limit_checked_day=np.full(count, NEVER),
            below_limit_day=np.full(count, NEVER),
            found_past=np.zeros((3, count)),
        )


@dataclass
class Pending:
    """What has come since the filter's last step."""

    exposure: Array  # in s, as is the next
    duration: Array
    flux: Array  # FluxSums
    spots: Array  # Spot

    @classmethod
    def new(cls, count: int) -> "Pending":
        flux, spots = np.zeros((len(FluxSums._fields), count)), np.zeros((len(Spot._fields), 0))
        return cls(np.zeros((3, count)), np.zeros(count), flux, spots)


@dataclass
class Memory:
    sensors: SensorMemory
    walls: WallMemory
    meters: MeterMemory
    flux_log: FluxLog
    noise: MeterNoise
    panels: PanelMemory
    pending: Pending

    @classmethod
    def new(cls, panels: int, sensors: int) -> "Memory":
        return cls(
            SensorMemory.new(sensors),
            WallMemory.new(panels),
            MeterMemory.new(panels),
            FluxLog.new(panels),
            MeterNoise.new(panels),
            PanelMemory.new(panels),
            Pending.new(panels),
        )


class Stepped(NamedTuple):
    """What a day adds to the history."""

    day: int
    face_temperature: Array
    eventful: set[int]  # panels whose diagnosis has changed
    measured_pressure: dict[int, float]  # as dry air at 296 K
    measured_conductivity: dict[int, float]  # in a laboratory
