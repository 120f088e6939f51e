"""What the report says of alerts and sensors."""

from datetime import date, datetime
from typing import Literal

from pydantic import Field

from viptwin.report.bands import Part

AlertKind = Literal["vented", "leak", "limit_soon", "limit_exceeded", "sensor", "batch"]
SensorFault = Literal[
    "silent", "stuck", "out_of_range", "reversed", "detached", "loose", "undecided", "shifted", "conflict"
]
Confidence = Literal["confirmed", "likely", "undecided"]


class Alert(Part):
    id: str = Field(description="The same in every report that holds this alert")
    panel: str | None = Field(description="Null for a sensor or logger that serves several panels, and for a batch")
    batch: str | None = Field(default=None, description="For kind `batch`: the batch's id")
    type: str | None = Field(default=None, description="For kind `batch`: the batch's type")
    kind: AlertKind
    raised: datetime = Field(description="The time of the last reading that was needed to raise it")
    resolved: datetime | None = None
    began: date | None = Field(default=None, description="The estimated start of the fault")
    began_earliest: date | None = Field(
        default=None, description="Where only a range is known, the fault began between this day and `began`"
    )
    sensors: list[str] = Field(default=[], description="For kind `sensor`: the sensors in question")
    fault: SensorFault | None = None
    confidence: Confidence
    evidence: str
    next_step: str
    resolution: str | None = Field(default=None, description="What ended it")


class SensorReport(Part):
    id: str
    role: str
    state: Literal["ok", "never_heard", "retired"] | SensorFault
    last_reading: datetime | None
    conflicts: int = Field(default=0, description="How often its values have contradicted each other, and none counted")
    last_conflict: date | None = Field(default=None, description="The last UTC day on which they did")
