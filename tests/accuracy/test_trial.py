"""A quick, seeded part of the accuracy trial, whose simulated world shares no code with viptwin."""

import json
from dataclasses import replace

import pytest

from benchmarks.accuracy import tables
from benchmarks.accuracy.cases import CASES, mixed, scenario
from benchmarks.accuracy.score import score
from benchmarks.accuracy.trial import analysed
from tests.forks import programs

SMALL = {
    "glass-fibre": (CASES["glass-fibre"], {"panels": 36, "years": 6}),
    "worn-and-windy": (mixed("ageing-film", "windy-plates", "drifting-tags"), {"panels": 48, "years": 9}),
    "cold-and-shifted": (mixed("cold-store", "logger-exchanged"), {"panels": 36, "years": 2}),
}


@pytest.mark.parametrize(
    ("name", "most_error_percent"), [("glass-fibre", 15), ("worn-and-windy", 15), ("cold-and-shifted", 25)]
)
def test_the_forecasts_hold_on_a_hard_site(tmp_path, name, most_error_percent):
    case, size = SMALL[name]
    result = score([analysed(replace(scenario(case, seed=21), **size), tmp_path, programs() / "viptwin")])
    assert result["life_error_percent"] < most_error_percent
    assert min(result["coverage_percent"][quantity] for quantity in ("service_life_years", "lambda")) > 75
    assert result["life_p95_over_p05"] < 3
    assert result["false_panel_alerts_per_1000_panel_years"] == result["healthy_panels_with_a_sensor_alert"] == 0
    assert all(fault["found"] == fault["count"] for fault in result["faults"].values())
    assert f"| `{name}` | {result['life_error_percent']} % |" in tables.tables({name: result}, [21])


def test_one_panel_that_fits_nothing_does_not_choose_the_end_of_the_fleets_desiccant(tmp_path):
    fleet, report = analysed(replace(scenario(CASES["glass-fibre"], 12), panels=36), tmp_path, programs() / "viptwin")
    truth = json.loads((fleet / "truth.json").read_text())
    for panel in json.loads(report.read_text())["panels"]:
        if (true := truth[panel["id"]])["kit"] == "flux" and not true["faults"]:
            assert panel["lambda"]["p95"] < 1.3 * true["lambda"]
