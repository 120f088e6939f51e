"""The one document that `analyse`, `status`, the HTTP API and the Python API give."""

from datetime import datetime

from pydantic import Field

from viptwin.report.alerts import Alert, SensorReport
from viptwin.report.bands import Band, Part
from viptwin.report.panels import PanelReport
from viptwin.report.products import BatchReport, ProductReport

REPORT_FORMAT = 1


class YearFailures(Part):
    """How many of the panels now in place will have failed or passed their limit by the end of a year."""

    year: int
    panels: Band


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
    types: list[ProductReport] = Field(default=[], description="In the order of their first panels")
    batches: list[BatchReport] = Field(default=[], description="Likewise. A panel without a `batch` is in none")
    fit_problem: str | None = Field(default=None, description="Null unless the fleet fit has failed")
