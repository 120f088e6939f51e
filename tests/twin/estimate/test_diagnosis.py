"""The posterior's algebra, and what must hold of it whatever the readings."""

from itertools import combinations, pairwise

import numpy as np
import polars as pl
import pytest
from scipy.stats import multivariate_normal

from tests.twin.estimate.wall import PER_DAY, Wall, day_of, holds, on
from viptwin.estimate.days import day_number
from viptwin.estimate.diagnosis.flux_log import FluxLog, Sums
from viptwin.estimate.diagnosis.likelihood import Values
from viptwin.estimate.diagnosis.posterior import diagnose
from viptwin.estimate.verdict.decide import Verdict, decide
from viptwin.report import STATUSES

ONSET, PUNCTURE = 60, 1e6


def reading(milliwatts, age_days):
    wall = Wall(14)
    wall.add("panel", age_days=age_days)
    wall.from_day("panel-q", 0, lambda q: q * milliwatts / 1000 / wall.truth["panel"].conductivity)
    return wall


@pytest.mark.parametrize(("age_days", "ladder"), [(10, (4.4, 6, 7, 8.8, 12, 20)), (15 * 365, (5.7, 7, 8.8, 12, 20))])
def test_a_worse_plate_reading_never_gives_a_better_verdict(age_days, ladder):
    walls = [reading(milliwatts, age_days) for milliwatts in ladder]
    for better, worse in pairwise(wall.panel("panel") for wall in walls):
        assert STATUSES.index(worse.status) <= STATUSES.index(better.status)
        assert worse.conductivity.p95 > better.conductivity.p95
    for milliwatts, wall in zip(ladder, walls, strict=True):
        assert wall.panel("panel").conductivity.p95 > (0.97 if milliwatts >= 7 else 0.9) * milliwatts / 1000
        if milliwatts > 8 or (milliwatts >= 7 and age_days < 365):
            assert day_of(wall.alerts("panel")[0].raised) <= 7


def test_where_a_bad_panel_and_a_bad_plate_both_explain_it_the_band_covers_both_and_a_check_is_named():
    wall = reading(8.8, 10)
    (alert,), panel = wall.alerts("panel"), wall.panel("panel")
    assert (alert.fault, panel.status) == ("undecided", "sensor")
    assert "pressure reading" in alert.next_step
    assert holds(panel.conductivity, 0.0088) and holds(panel.conductivity, wall.truth["panel"].conductivity)
    likeliest = wall.assessment.hypotheses().filter(subject="panel").sort("probability")["hypothesis"][-2:]
    assert set(likeliest) == {"sound", "poor"}


@pytest.mark.parametrize("seed", range(2))
def test_nor_does_a_higher_pressure(seed):
    wall = Wall(400, seed)
    age, days = int(wall.rng.choice([30, 3000])), np.sort(wall.rng.choice(399, 3, replace=False))
    for n, extra in enumerate(np.geomspace(0.5, 900, 12)):
        wall.add(str(n), "faces", age_days=age, sensors={"rfid_pressure": f"{n}-p"})
        true = wall.truth["0"].pressure[[*days, 399]] / 100
        wall.spot(f"{n}-p", [*days, 399], true + np.array([0, 0, 0, extra]))
    ranks = [STATUSES.index(panel.status) for panel in wall.report.panels]
    assert ranks == sorted(ranks, reverse=True) and (STATUSES[ranks[0]], STATUSES[ranks[-1]]) == ("ok", "vented")


def test_one_late_pressure_past_the_limit_raises_an_alert_whatever_its_cause():
    wall = Wall(30)
    for mbar in range(160, 420, 20):
        wall.add(str(mbar), "", age_days=11 * 365, sensors={"rfid_pressure": f"{mbar}-p"})
        wall.spot(f"{mbar}-p", [20], [mbar])
    assert [
        panel.id for panel in wall.report.panels if not wall.alerts(panel.id, "limit_exceeded", "leak", "vented")
    ] == []


@pytest.fixture(scope="module")
def wall():
    wall = Wall(200, seed=5)

    def add(name, kit="flux tag", **keys):
        wall.add(name, kit, sensors={"va_q_check": f"{name}-v"}, **keys)
        wall.spot(f"{name}-v", [199], [wall.truth[name].pressure[-1] / 100 + 0.5])

    for n in range(4):
        add(f"sound-{n}")
    for rate in (40, 150, 1000, PUNCTURE):
        add(f"leak-{rate:g}", leak=(ONSET, rate))
    add("vented-then-detached", leak=(ONSET, PUNCTURE))
    wall.from_day("vented-then-detached-q", 130, lambda q: 0.5 * q)
    wall.add("detached-then-vented", leak=(130, PUNCTURE))
    wall.from_day("detached-then-vented-q", ONSET, lambda q: 0.5 * q)
    wall.add("detached-then-loose")
    wall.from_day("detached-then-loose-q", ONSET, lambda q: 0.8 * q)
    inner = wall.readings["detached-then-loose-ti"].value
    wall.from_day("detached-then-loose-to", 130, lambda outer: outer + 0.6 * (inner - outer))
    wall.add("creeping")
    wall.from_day("creeping-q", ONSET, lambda q: q * (1 - (wall.day - ONSET) / 500))
    wall.add("creeping-thermometer")
    inner = wall.readings["creeping-thermometer-ti"].value
    loosened = np.minimum((wall.day - ONSET) / 250, 0.35)
    wall.from_day("creeping-thermometer-to", ONSET, lambda t: t + loosened * (inner - t))
    for name, days in (("two-odd-days", 2), ("five-odd-days", 5)):
        wall.add(name)
        wall.from_day(f"{name}-q", ONSET, lambda q: 0.5 * q, until=ONSET + days)
    wall.add("glitches")
    for day, factor in ((60, 1.14), (66, 0.86), (100, 1.2), (107, 0.85)):
        wall.from_day("glitches-q", day, lambda q, factor=factor: factor * q, until=day + 2)
    for n in range(3):
        wall.add(f"wet-{n}", water=0.9 + n / 10, type="odd", zone="damp")
    for name, is_poor in (("swapped-plate", False), ("poor-behind-both", True)):
        wall.add(name, zone=name)
        wall.readings[f"{name}-new"] = wall.readings[f"{name}-q"]
        wall.from_day(f"{name}-q", 0, lambda q: np.where(wall.day < ONSET, 1.7 * q, np.nan))
        wall.from_day(f"{name}-new", 0, lambda q, gain=1 + 0.7 * is_poor: np.where(wall.day < ONSET, np.nan, gain * q))
        wall.entry("swaps", date=on(ONSET), panel=name, role="heat_flux", sensor=f"{name}-new")
    return wall


@pytest.mark.parametrize(
    ("name", "found"),
    [
        ("vented-then-detached", ["vented", "detached"]),
        ("detached-then-vented", ["detached", "vented"]),
        ("detached-then-loose", ["loose"]),
        ("creeping", ["detached"]),
        ("two-odd-days", []),
        ("five-odd-days", ["detached"]),
        ("glitches", []),
        ("swapped-plate", ["undecided"]),
        ("creeping-thermometer", ["loose"]),
    ],
)
def test_two_faults_and_slow_ones_are_named(wall, name, found):
    assert [alert.fault or alert.kind for alert in wall.alerts(name)] == found
    assert holds(wall.panel(name).conductivity, wall.truth[name].conductivity)


@pytest.mark.parametrize("insulation", [2.5, 5.0])
def test_beside_much_insulation_a_venting_is_no_loose_thermometer_though_the_difference_falls(insulation):
    wall = Wall(420, insulation=insulation)
    for name in ("a", "b", "c", "loose", "vented"):
        wall.add(name, leak=(ONSET, PUNCTURE * (name == "vented")))
    inner = wall.readings["loose-ti"].value
    wall.from_day("loose-to", ONSET, lambda outer: outer + 0.6 * (inner - outer))
    found = {(alert.panel, alert.fault or alert.kind, alert.resolved) for alert in wall.report.alerts}
    assert found == {("vented", "vented", None), ("loose", "loose", None)}


def test_a_neighbour_that_is_left_out_of_the_mean_accuses_nobody():
    wall = Wall(20)
    for name in "abc":
        wall.add(name, gain=1.7)
    wall.add("shaded")
    wall.from_day("shaded-to", 0, lambda outer: outer - 0.6)
    assert {alert.kind for alert in wall.report.alerts} == {"sensor"}


def test_panels_that_take_up_water_fast_neither_leak_nor_have_a_bad_logger(wall):
    assert {alert.kind for n in range(3) for alert in wall.alerts(f"wet-{n}")} <= {"limit_soon"}
    assert "shifted" not in [alert.fault for alert in wall.report.alerts]


def test_a_new_plate_settles_the_doubt_either_way(wall):
    assert (wall.panel("swapped-plate").status, day_of(wall.alerts("swapped-plate")[0].resolved)) == ("ok", ONSET)
    assert wall.panel("poor-behind-both").conductivity.p50 > 0.006


def test_removing_an_instrument_never_makes_a_verdict_confirmed(wall):
    seen = set()
    for panel in wall.report.panels[3:10]:
        _, _, series, damage = wall.evidence(panel.id)
        subsets = [some for count in (1, 2, 3) for some in combinations(range(len(series)), count)]
        confidence = {s: decide(diagnose([series[k] for k in s], damage, 0), Verdict()).confidence for s in subsets}
        for some, more in combinations(subsets, 2):
            if set(some) < set(more) and confidence[some] == "confirmed":
                assert confidence[more] == "confirmed", panel.id
        assert "confirmed" not in [confidence[some] for some in subsets if len(some) == 1]
        seen |= set(confidence.values())
    assert seen == {"confirmed", "likely", "undecided"}


def test_the_closed_form_is_the_normal_density_with_all_sizes_integrated_out(wall, monkeypatch):
    monkeypatch.setattr("viptwin.estimate.diagnosis.likelihood._OWN_SIZES", np.inf)
    monkeypatch.setattr("viptwin.estimate.diagnosis.likelihood._ROOM_DEVIATION", 1e9)
    _, _, (series, *_), damage = wall.evidence("detached-then-vented")
    series = series._replace(credit=None)
    values, (expected, doubt) = Values(series, damage), series.signal(damage.air(series.day))
    rows = np.array([0, np.argmax(values.alone), len(values.alone) // 2])
    pairs = values.pairs(rows, rows[1:2])
    signature = pairs.faults.signature @ np.linalg.cholesky(series.covariance).T  # they come whitened

    def density(row, *faults):
        mean = expected[row] + sum(pairs.faults.mean[k] * signature[k] for k in faults)
        loadings = np.array([doubt[row], *(pairs.faults.deviation[k] * signature[k] for k in faults)])
        return multivariate_normal(mean, series.covariance + loadings.T @ loadings).logpdf(series.residual)

    constant, two = density(0) - values.alone[0], np.flatnonzero(pairs.beside >= 0)[:2]
    for place, row in enumerate(rows):
        assert values.alone[row] + constant == pytest.approx(density(row), rel=1e-4, abs=0.01)
        one = pairs.log_weight[place, 0] - pairs.faults.log_prior[0] + constant
        assert one == pytest.approx(density(row, 0), rel=1e-4, abs=0.01)
        # The first of two faults has a weight that both columns share.
        apart = np.subtract(*(pairs.log_weight[place, two] - pairs.faults.log_prior[two]))
        assert apart == pytest.approx(np.subtract(*(density(row, pairs.beside[k], k) for k in two)), rel=1e-3, abs=0.05)


def test_the_explanation_adds_up_to_the_report(wall):
    table = wall.assessment.hypotheses(["sound-0", "leak-150", "detached-then-loose"])
    assert table.group_by("panel", "subject").agg(pl.sum("probability"))["probability"].to_list() == pytest.approx(
        [1] * 10
    )
    leak = table.filter(panel="leak-150", hypothesis="leak")["probability"].item()
    assert leak == pytest.approx(wall.panel("leak-150").failure_probability, abs=0.01)
    tag = wall.assessment.residuals(["leak-150"]).filter(instrument="tag", last_day=on(140))
    assert tag["residual"].item() == pytest.approx(150 * 80 / 365, rel=0.1)


def test_a_span_of_the_flux_log_never_mixes_the_days_on_both_sides_of_a_jump():
    log = FluxLog.new(1)
    for day in range(18_000, 18_400):
        log.reach(day)
        today = Sums(*np.zeros(len(Sums._fields)))._replace(days=1, ratio=1 + 3 * (day >= 18_110))
        log.sums[:, day - log.edges[-1], 0] = today._replace(jump=(day == 18_111) - (day == 18_110))
    sums = Sums(*log.sums[:, log.sums[0, :, 0] > 0, 0])
    assert set((sums.ratio / sums.days).tolist()) == {1, 4}


def test_the_flux_log_loses_no_day_and_grows_by_one_span_a_year():
    log, sizes = FluxLog.new(1), []
    for day in range(18_000, 18_000 + 12 * 365, 3):
        log.reach(day)
        log.sums[0, day - log.edges[-1]] = 1
        sizes.append(len(log.edges))
    assert Sums(*log.sums).days.sum() == len(sizes)
    assert max(sizes) < 70 and max(sizes) - max(sizes[: len(sizes) // 2]) <= 6


@pytest.mark.parametrize("kit", ["faces tag", "flux tag"])
def test_a_panel_that_ages_far_faster_than_its_data_sheet_can_still_be_punctured(kit):
    wall = Wall(570)
    wall.add("panel", kit, air=13.0, leak=(520, PUNCTURE))
    assert [alert.kind for alert in wall.alerts("panel", "leak", "vented", "sensor")] == ["vented"]
    assert wall.panel("panel").failure_probability > 0.95


def test_spikes_on_one_side_of_a_sunlit_layer_are_no_fault():
    wall, layer = Wall(260), 0.02 / 0.034
    noon = np.cos(2 * np.pi * (np.arange(len(wall.day)) % PER_DAY - 6) / PER_DAY)
    wall.outside = wall.outside + 30 * np.maximum(noon, 0) ** 2
    keys = {"thickness_mm": 20, "conductivity": 0.034, "t_inner": "panel-to", "t_outer": "panel-tx"}
    flux = wall.add("panel", "faces", reference_layer=keys)
    wall.log("panel-tx", wall.outside + (0.2 - layer) * flux - 273.15, 0.05)
    is_spike = (noon == 1) & np.isin(wall.day, [240, 241, 243])
    wall.from_day("panel-to", 0, lambda t: np.where(is_spike, 85.0, t))
    assert wall.alerts("panel") == [] and wall.panel("panel").status == "ok"


def test_a_venting_that_proves_to_be_a_poor_panel_leaves_an_alert_on_the_limit():
    wall = Wall(150)
    wall.add("neighbour")
    wall.add("panel", sensors={"va_q_check": "v"})
    wall.from_day("panel-q", 0, lambda q: 3.9 * q)
    wall.spot("v", [30, 90, 149], [250, 250, 250])
    found = [(alert.kind, bool(alert.resolved)) for alert in wall.alerts("panel") if alert.kind != "sensor"]
    assert found == [("vented", True), ("limit_exceeded", False)]


def test_only_the_failures_of_others_of_its_type_make_a_doubtful_panels_failure_likelier():
    def chance(vented, **keys):
        wall = Wall(40)
        for n, mbar in enumerate([15] + [900] * vented + [2] * (8 - vented)):
            wall.add(str(n), "", sensors={"va_q_check": f"{n}-v"}, **keys if n else {})
            wall.spot(f"{n}-v", [30], [mbar])
        return wall.panel("0").failure_probability, wall.run[0].cases[0].diagnosis.failed

    (among_sound, own), (among_failed, _), (among_others, _) = chance(0), chance(3), chance(3, type="odd")
    assert among_sound == among_others == round(own, 4) < 0.5 < among_failed


def test_the_thermometers_errors_on_a_vented_panel_are_no_jumps():
    wall = Wall(330)
    wall.outside = np.minimum(wall.outside + 5, wall.room + 2)  # a summer in which the flux is small, and turns round
    wall.add("panel", leak=(ONSET, PUNCTURE))
    wall.from_day("panel-to", 0, lambda t: t + np.repeat(wall.rng.normal(0, 0.1, wall.days), PER_DAY))
    assert [alert.kind for alert in wall.alerts("panel")] == ["vented"]
    assert wall.run[0].memory.meters.jump_day[0] <= day_number(on(ONSET + 5))
