"""What commissioning says: the document of `viptwin commission --json` and of the HTTP API."""

from collections.abc import Iterable
from datetime import datetime
from typing import Literal, get_args

from pydantic import Field

from viptwin.common.numerous import Numerous
from viptwin.report import Part

Verdict = Literal["check", "waiting", "ok"]
VERDICTS: tuple[Verdict, ...] = get_args(Verdict)  # worst first
Mistake = Literal[
    "reversed_plate",
    "swapped_faces",
    "reversed_and_swapped",
    "reversed_or_swapped",
    "fahrenheit",
    "kelvin",
    "millivolts",
    "flux_scale",
    "humidity_fraction",
    "pascals",
    "cover_layers",
    "high_conductivity",
    "high_pressure",
    "above_batch",
    "implausible",
    "stuck",
    "silent",
]
TITLES: dict[Mistake, str] = {
    "reversed_plate": "The flux meter is reversed.",
    "swapped_faces": "The inner and outer thermometers seem swapped.",
    "reversed_and_swapped": "The thermometers seem swapped, and the flux meter reversed as well.",
    "reversed_or_swapped": "Either the flux meter is reversed or the thermometers are swapped.",
    "fahrenheit": "A temperature seems to be in °F.",
    "kelvin": "A temperature is in kelvin.",
    "millivolts": "The flux seems to be a voltage, not W/m².",
    "flux_scale": "The flux is too large for any panel.",
    "humidity_fraction": "A humidity is a fraction, not a percentage.",
    "pascals": "A pressure seems to be in Pa.",
    "cover_layers": "The wall seems to have layers that are not listed.",
    "high_conductivity": "The panel passes too much heat.",
    "high_pressure": "The pressure is far too high for the panel's age.",
    "above_batch": "The pressure is far above its batch's.",
    "implausible": "A sensor gives an impossible value.",
    "stuck": "The flux meter is stuck.",
    "silent": "A sensor has stopped.",
}
Action = Literal[
    "reverse", "exchange", "reverse_and_exchange", "unit", "sensitivity",
    "layers", "climate", "swap", "logger", "exclusion", "pressure", "replacement",
]  # fmt: skip


class Remedy(Part):
    """A fix that the page offers as a button."""

    action: Action
    sensors: list[str] = Field(default=[])
    panel: str | None = None
    zone: str | None = None
    entries: list[dict[str, str | bool]] = Field(
        default=[], description="The records that make it, but for a sensitivity's value. Twice is as good as once"
    )
    units: list[str] = Field(default=[], description="To choose from")


class Finding(Part):
    mistake: Mistake
    sensors: list[str]
    evidence: str
    fix: str
    remedies: list[Remedy] = Field(default=[], description="The likeliest first")


def titles(findings: Iterable[Finding]) -> str:
    return " ".join(dict.fromkeys(TITLES[finding.mistake] for finding in findings))


class LiveValue(Part, Numerous):
    """A sensor's latest reading, calibrated as the site file says."""

    sensor: str
    role: str
    time: datetime | None = Field(description="Null if it has no reading that counts")
    value: float | None
    unit: str


class PanelCheck(Part, Numerous):
    id: str
    place: str | None
    verdict: Verdict
    summary: str
    findings: list[Finding]
    values: list[LiveValue]
    minutes: float | None = Field(default=None, description="Over which the next three figures are means")
    difference_kelvin: float | None = Field(default=None, description="Inner minus outer")
    heat_flux: float | None = Field(default=None, description="W/m², positive outwards")
    lambda_implied: float | None = Field(default=None, description="W/(m·K) by the readings as they stand")
    lambda_expected: float = Field(description="W/(m·K) of a sound panel of this age, at its temperature")


class Commissioning(Part):
    format: int = 1
    site: str
    as_of: datetime | None = Field(description="The time of the latest reading; null before the first")
    panels: list[PanelCheck] = Field(description="Those in place, in the site file's order")
