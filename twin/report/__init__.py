"""The report. Each field is declared here, and nowhere else."""

from viptwin.report.document import (
    REPORT_FORMAT,
    STATUSES,
    Alert,
    AlertKind,
    Basis,
    BatchReport,
    Confidence,
    DataSheet,
    PanelReport,
    ProductReport,
    Report,
    SensorFault,
    SensorReport,
    Status,
    YearFailures,
    worst_first,
)
from viptwin.report.fields import Band, DateBand, LifeBand, Part

__all__ = [
    "REPORT_FORMAT",
    "STATUSES",
    "Alert",
    "AlertKind",
    "Band",
    "Basis",
    "BatchReport",
    "Confidence",
    "DataSheet",
    "DateBand",
    "LifeBand",
    "PanelReport",
    "Part",
    "ProductReport",
    "Report",
    "SensorFault",
    "SensorReport",
    "Status",
    "YearFailures",
    "worst_first",
]
