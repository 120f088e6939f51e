"""Yearly resistance, its change and the layers' shares, from daily means whose truth is known."""

from datetime import UTC, date, datetime

import numpy as np
import polars as pl
import pytest

from tests.twin.web.fakes import alert, band, panel, report_of, site_of, state
from viptwin.building.layers import layer_shares
from viptwin.building.trend import Months, change_a_year
from viptwin.building.yearly import panel_resistance
from viptwin.ingest.readings import DAY_MS, Series
from viptwin.ingest.rollup import rollup

DAYS = np.arange("2020-01-01", "2025-01-01", dtype="datetime64[D]")
YEARS = np.arange(len(DAYS)) / 365.25
TRUE = 5.0 * 0.98**YEARS
BREAK = date(2022, 7, 1)
LATER = np.datetime64(BREAK) <= DAYS
SENSORS = {"heat_flux": "q", "t_inner": "ti", "t_outer": "to"}
XPS = {"thickness_mm": 25, "conductivity": 0.0268}  # Childs et al., at 10 °C
HISTORY = pl.DataFrame({"day": DAYS, **{f"lambda_{k}": v for k, v in band(0.004).items()}})


def measured(gain=1.0, cover=0.0, resistance=TRUE, alerts=(), layers=(), days=None, **tables):
    rng = np.random.default_rng(1)
    difference = 12 + 9 * np.cos(2 * np.pi * YEARS) + rng.normal(0, 2, len(DAYS))
    flux = gain * difference / (resistance + cover) + rng.normal(0, 0.05, len(DAYS))
    time_ms = DAYS.astype(np.int64)[:days] * DAY_MS
    values = {"q": flux, "ti": np.full(len(DAYS), 20.0), "to": 20 - difference}
    rollups = rollup({name: Series(time_ms, column[:days]) for name, column in values.items()})
    site = site_of([panel("A", sensors=SENSORS, layers=layers)], **tables)
    report = report_of([state("A")], alerts)
    return panel_resistance(site, site.panels[0], report.panels[0], report.alerts, HISTORY, rollups)


def assert_two_percent(found):
    change = found.change.percent_per_year
    assert change.p50 == pytest.approx(-2, abs=0.25) and change.p05 < -2 < change.p95 < -1


def test_the_years_and_their_change_are_the_panels_own_without_its_cover():
    found = measured(cover=0.025 / 0.0268, layers=[XPS])
    assert [year.measured for year in found.years] == pytest.approx(5.0 * 0.98 ** (np.arange(5) + 0.5), rel=0.01)
    assert dict(found.years[0].resistance) == pytest.approx({"p05": 5 / 1.1, "p50": 5, "p95": 5 / 0.9})
    assert all(250 < year.days < 320 for year in found.years)  # summer's months are too mild
    assert_two_percent(found)


def test_a_plates_step_is_not_taken_for_ageing_whether_or_not_a_swap_is_on_record():
    for gain in (0.92, 1.03, 1.1):
        assert_two_percent(measured(np.where(LATER, gain, 1.0)))
    swaps = [{"date": day, "panel": "A", "role": "heat_flux", "sensor": "q"} for day in (BREAK, date(2023, 7, 1))]
    assert_two_percent(measured(1 + 0.1 * LATER - 0.15 * (np.datetime64("2023-07-01") <= DAYS), swaps=swaps))


def test_a_blamed_plates_days_are_left_out():
    fault = alert("A", "sensor", fault="detached", sensors=["q"], began=BREAK)
    found = measured(np.where(LATER, 0.5, 1.0), alerts=[fault])
    assert [year.measured for year in found.years[3:]] == [None, None] and found.change.last_day < BREAK
    assert_two_percent(found)


def test_the_change_ends_where_the_panel_fails_and_the_years_go_on():
    vented = alert("A", "vented", began=BREAK, raised=datetime(2022, 7, 3, tzinfo=UTC))
    found = measured(resistance=np.where(LATER, 1.0, TRUE), alerts=[vented])
    assert found.years[-1].measured == pytest.approx(1.0, rel=0.01)
    assert_two_percent(found)


@pytest.mark.parametrize("days", [1, 200, 400])
def test_no_change_is_claimed_before_seasons_can_be_compared(days):
    assert measured(days=days).change is None


def test_the_interval_holds_when_errors_last_for_months():
    rng, month, held = np.random.default_rng(2), np.arange(48), []
    for _ in range(300):
        difference = 15 + 5 * np.cos(np.pi * month / 6) + rng.normal(0, 2, 48)
        error = np.convolve(rng.normal(0, 0.02, 60), 0.5 ** np.arange(13), "valid")
        resistance = np.exp((rng.normal(0, 0.003) - 0.02) * month / 12 + error + 0.3 / difference)
        low, _, high = change_a_year(Months(month / 12, resistance, difference, month % 12, 0 * month), 0.003)
        held.append(low < np.expm1(-0.02) < high)
    assert 0.83 < np.mean(held) < 0.95


def shares(conductivity, zones=None, **keys):
    site = site_of([panel("A", zone="wall", **keys)], zones=zones or {})
    (own,) = report_of([state("A", **{"lambda": band(conductivity)})]).panels
    return {one.layer: one.share for one in layer_shares(site, site.panels[0], own)}


@pytest.mark.parametrize(("conductivity", "share"), [(0.004, 0.73), (0.020, 0.35)])
def test_a_panels_share_between_two_boards(conductivity, share):
    found = shares(conductivity, layers=[XPS, XPS])
    assert found["panel"].p50 == pytest.approx(share, abs=0.005) and found["panel"].p05 < share < found["panel"].p95
    assert sum(one.p50 for one in found.values()) == pytest.approx(1)


def test_each_layer_is_counted_once():
    faces, zones = {"t_inner": "a", "t_outer": "b"}, {"wall": {"other_resistance": 2.0}}
    within = shares(0.004, layers=[XPS], sensors=faces, reference_layer=XPS | {"t_inner": "a", "t_outer": "x"})
    beyond = shares(0.004, zones, sensors=faces, reference_layer=XPS | {"t_inner": "x", "t_outer": "a"})
    assert list(within) == ["panel", "layer 1"] and list(beyond) == ["panel", "reference layer", "other layers"]
    assert beyond["panel"].p50 == pytest.approx(5 / 7)
    assert dict(shares(0.004)["panel"]) == {"p05": 1, "p50": 1, "p95": 1}
