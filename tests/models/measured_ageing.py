"""The twin's 90 % intervals for a panel of which it knows only the make, beside measured ageing."""

import tempfile
from datetime import date
from pathlib import Path

import tomlkit

import viptwin

YEARS = 7


def unmeasured_panel(**kind):
    """One of 1000 × 600 × 20 mm in the assumed climate. A thermal image shows it intact, and sets the report's date."""
    panel = {"id": "P", "type": "T", "width_mm": 1000, "height_mm": 600, "manufactured": date(2011, 1, 1)}
    image = {"date": date(2011 + YEARS, 1, 1), "panel": "P", "method": "thermography", "finding": "intact"}
    site = {
        "site": {"id": "S"},
        "types": {"T": {"thickness_mm": 20, **kind}},
        "panels": [panel],
        "inspections": [image],
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "site.toml")
        path.write_text(tomlkit.dumps(site))
        return viptwin.analyse(path, []).panels[0]


def intervals():
    """Each is what was measured, its value or range, and our interval."""

    def fibre(initial):
        band = unmeasured_panel(core="glass-fibre", envelope="AF", getter=True, lambda_initial=initial).conductivity
        return band.p05, band.p95

    lost = tuple(100 * (1 - 0.0028 / end) / YEARS for end in fibre(0.0028))
    yield "Glass fibre in the Yukon [A], % of the resistance lost a year", 0.9, lost
    rise = tuple(1e3 * (end - 0.0016) / YEARS for end in fibre(0.0016))
    yield "Polymer fibre (RSC Advances, 2025, D5RA02871J), mW/(m·K) a year", 0.1, rise
    silica = unmeasured_panel(core="fumed-silica", envelope="MF1")
    air, water = silica.pressure_rise_mbar_per_year, silica.moisture_gain_percent_per_year
    yield "Schwab et al., all foils and sizes (ours: MF1), mbar a year", (1, 70), (air.p05, air.p95)
    yield "The same, mass % a year", (0.02, 4), (water.p05, water.p95)
