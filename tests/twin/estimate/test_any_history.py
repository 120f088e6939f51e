"""Whatever happens to a wall, in whatever order, the verdicts stay consistent and a restart changes nothing."""

import os

import numpy as np
import pytest

from tests.twin.estimate.wall import Wall, on
from viptwin.estimate.state import TwinState

DAYS, NAMES = 150, "abcd"
RESULTS = [
    {"method": "thermography", "finding": "intact"},
    {"method": "thermography", "finding": "vented"},
    {"method": "lift-off", "pressure_mbar": 2},
    {"method": "lift-off", "pressure_mbar": 70},
    {"method": "laboratory", "conductivity": 0.0042},
    {"method": "laboratory", "conductivity": 0.012},
]


def troubled_wall(seed):
    wall = Wall(DAYS, seed)
    rng, kind = wall.rng, ("silica", "fibre")[seed % 3 == 0]
    rates, scale = ({"air": 0.02, "water": 0}, 0.02) if kind == "fibre" else ({}, 1)
    for name in NAMES:
        leak = int(rng.integers(DAYS)), rng.choice([0, 0, 200 * scale, 3000 * scale, 1e6])
        removed = {"removed": on(int(rng.integers(20, DAYS)))} if rng.random() < 0.15 else {}
        sensors = {"va_q_check": f"{name}-v", "rfid_pressure": f"{name}-p"}
        wall.add(name, type=kind, leak=leak, sensors=sensors, age_days=int(rng.choice([10, 4000])), **rates, **removed)
        days = np.arange(rng.integers(5), DAYS, rng.choice([1, 7, 30]))
        wall.spot(f"{name}-p", days, wall.truth[name].pressure[days] / 100 + rng.normal(0, 0.2 * scale, len(days)))
        wall.spot(f"{name}-v", np.sort(rng.choice(DAYS, 3, replace=False))[: rng.integers(4)].astype(int), [])
        times = wall.readings[f"{name}-v"].time_ms
        wall.readings[f"{name}-v"] = type(wall.readings["rh-in"])(times, scale * rng.choice([2.0, 60, 900], len(times)))
    for _ in range(rng.integers(8)):
        name, day, event = rng.choice(list(NAMES)), int(rng.integers(DAYS)), rng.integers(6)
        factor, offset = rng.choice([np.nan, -1, 0, 0.5, 1, 1.3, 4.5]), rng.choice([0, 0, 0.4, 20])
        if event < 3:
            sensors = [f"{name}-{rng.choice(['q', 'q', 'to', 'p'])}"] if event else [f"{each}-q" for each in NAMES]
            until = day + int(rng.choice([2, 20, DAYS]))
            for sensor in sensors:
                wall.from_day(sensor, day, lambda value, a=factor, b=offset: a * value + b, until)
        elif event == 3:
            wall.entry("inspections", date=on(day), panel=name, **RESULTS[rng.integers(len(RESULTS))])
        elif event == 4:
            wall.entry("recalibrations", date=on(day), sensor=f"{name}-{rng.choice(['q', 'to', 'p', 'v'])}")
        else:
            wall.entry("exclusions", start=on(day), end=on(day + 20), sensor=f"{name}-{rng.choice(['q', 'to', 'p'])}")
    return wall


@pytest.mark.parametrize("seed", sorted({75, *range(int(os.environ.get("HISTORIES", 4)))}))
def test_the_verdicts_stay_consistent(seed):
    wall = troubled_wall(seed)
    for panel in wall.report.panels:
        standing = {alert.kind: alert for alert in wall.alerts(panel.id) if not alert.resolved}
        failed = standing.get("vented") or standing.get("leak")
        assert 0 <= panel.conductivity.p05 <= panel.conductivity.p50 <= panel.conductivity.p95 < 0.1
        assert panel.status != "ok" or not standing
        assert panel.status != "removed" or not failed
        if panel.status != "removed":
            assert panel.failure_probability >= 0.5 or not failed
            assert panel.failure_probability < 0.99 or standing
    assert all(alert.resolution and alert.raised <= alert.resolved for alert in wall.report.alerts if alert.resolved)
    assert len({alert.id for alert in wall.report.alerts}) == len(wall.report.alerts)

    state, _ = wall.twin.advance(wall.twin.start(), wall.rollups, until=on(int(wall.rng.integers(DAYS - 25))))
    state, _ = wall.twin.advance(TwinState.from_bytes(state.to_bytes()), wall.rollups, record=False)
    assert wall.twin.assess(state).report == wall.report
