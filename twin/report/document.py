"""The one document that `analyse`, `status`, the HTTP API and the Python API give."""

from datetime import date, datetime
from typing import Annotated, Literal, get_args

from pydantic import Field

from viptwin.common.numerous import Numerous
from viptwin.report.fields import CONDUCTIVITY, AirRate, Band, DateBand, InUnit, Life, Names, Part, WaterRate

REPORT_FORMAT = 1

# Worst first.
Status = Literal["vented", "limit_exceeded", "leak", "limit_soon", "sensor", "unmeasured", "ok", "removed"]
STATUSES: tuple[Status, ...] = get_args(Status)
Basis = Literal["heat_flux", "reference_layer", "rfid_pressure", "va_q_check", "inspection", "reference_wall",
                "siblings", "learned", "data_sheet", "envelope"]  # fmt: skip
AlertKind = Literal["vented", "leak", "limit_soon", "limit_exceeded", "sensor", "batch"]
SensorFault = Literal[
    "silent", "stuck", "out_of_range", "reversed", "detached", "loose", "undecided", "shifted", "conflict"
]
Confidence = Literal["confirmed", "likely", "undecided"]


class PanelReport(Part, Numerous):
    id: Annotated[str, Names("panel")]
    type: Annotated[str, Names("type")]
    batch: Annotated[str | None, Names("batch")] = Field(description="Production batch")
    zone: Annotated[str | None, Names("zone")] = Field(description="Panels of a zone share a climate")
    building: Annotated[str | None, Names("building")]
    status: Status
    conductivity: Annotated[Band, InUnit(CONDUCTIVITY)] = Field(
        alias="lambda", description="W/(m·K), centre of panel at 296 K"
    )
    pressure_mbar: Annotated[Band, InUnit("mbar")] = Field(description="Dry air at 296 K")
    moisture_percent: Annotated[Band, InUnit("%")] = Field(description="By core mass")
    service_life_years: Life = Field(description="From manufacture; null means beyond 200")
    limit_date: DateBand = Field(description="When lambda passes lambda_limit")
    lambda_limit: Annotated[float, InUnit(CONDUCTIVITY)] = Field(
        description="The conductivity that ends its service life"
    )
    pressure_rise_mbar_per_year: AirRate = Field(description="Into an empty panel at 23 °C, any leak included")
    moisture_gain_percent_per_year: WaterRate = Field(description="Into a dry panel at 23 °C and 50 % RH")
    failure_probability: float = Field(description="That the panel has vented or leaks by now, seen or not")
    basis: list[Basis] = Field(description="What the estimate rests on")
    last_measured: date | None = Field(description="The last day on which the panel's own state was measured")
    climate: Literal["own", "zone", "assumed"] = Field(description="Where the forecast's temperatures come from")
    climate_months: int = Field(description="Calendar months of the year for which that climate was measured")
    caveats: list[str] = Field(description="Why this estimate deserves less trust than its bands say")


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


class SensorReport(Part, Numerous):
    id: str
    role: str
    state: Literal["ok", "never_heard", "retired"] | SensorFault
    last_reading: datetime | None
    conflicts: int = Field(default=0, description="How often its values have contradicted each other, and none counted")
    last_conflict: date | None = Field(default=None, description="The last UTC day on which they did")


class DataSheet(Part):
    """Null where the site file gives none."""

    pressure_rise_mbar_per_year: Annotated[float | None, InUnit("mbar/year")]
    moisture_gain_percent_per_year: Annotated[float | None, InUnit("%/year")]
    service_life_years: Annotated[float | None, InUnit("year")] = Field(
        description="What those rates would give the median panel, at its size and in its climate"
    )


class ProductReport(Part):
    """A type's figures. The rates are those of its median sound panel."""

    id: Annotated[str, Names("type")]
    panels: int = Field(description="All that were built in, removed ones too")
    measured_panels: int = Field(description="Those whose own readings count")
    vented_panels: int
    leaking_panels: int
    pressure_rise_mbar_per_year: AirRate = Field(description="As a data sheet gives it: at the rated size and 23 °C")
    moisture_gain_percent_per_year: WaterRate = Field(description="At the rated size, 23 °C and 50 % RH")
    service_life_years: Life = Field(description="Of the median sound panel, at its size and in its climate")
    data_sheet: DataSheet
    times_data_sheet: Band | None = Field(
        description="How many times as fast as by the data sheet air and water raise λ. Null without a sheet"
    )


class BatchReport(ProductReport):
    """Batches of different types may have one id."""

    id: Annotated[str, Names("batch")]
    type: Annotated[str, Names("type")]


class YearFailures(Part):
    """How many of the panels now in place will have failed or passed their limit by the end of a year."""

    year: int
    panels: Band
    expected: float = Field(description="The mean. Unlike medians, those of several buildings add up")


class Report(Part):
    format: int = REPORT_FORMAT
    model_version: int
    site: str
    as_of: datetime | None = Field(description="The time of the latest reading; null before the first")
    panels: list[PanelReport] = Field(description="In the site file's order")
    alerts: list[Alert] = Field(description="Oldest first, resolved ones too")
    sensors: list[SensorReport]
    measure_next: list[str] = Field(description="The panels most worth a pressure reading, best first")
    failures_by_year: list[YearFailures]
    types: list[ProductReport] = Field(description="In the order of their first panels")
    batches: list[BatchReport] = Field(description="Likewise. A panel without a `batch` is in none")
    fit_problem: str | None = Field(default=None, description="Null unless the fleet fit has failed")


def worst_first(panels: list[PanelReport]) -> list[PanelReport]:
    """Panels that need attention by status, then the rest by how soon they may pass their limit."""
    quiet = STATUSES.index("unmeasured")

    def urgency(panel: PanelReport) -> tuple[int, date]:
        rank = quiet if panel.status == "ok" else STATUSES.index(panel.status)
        return rank, panel.limit_date.p05 or date.max

    return sorted(panels, key=urgency)
