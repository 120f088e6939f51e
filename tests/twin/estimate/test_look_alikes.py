"""What sound panels and instruments do must neither pass for a failure, nor hide one."""

import numpy as np
import pytest

import viptwin
from benchmarks import reference_wall
from benchmarks.accuracy import retrofit, walls
from tests.twin.estimate.wall import PER_DAY, SILICA, Wall, day_of, holds
from viptwin.estimate.days import FOREVER
from viptwin.estimate.diagnosis.hypotheses import Fault
from viptwin.estimate.diagnosis.likelihood import Values
from viptwin.estimate.diagnosis.posterior import diagnose
from viptwin.estimate.diagnosis.series import faults_of
from viptwin.estimate.diagnosis.witness import Witness, WitnessLikelihood
from viptwin.models.conductivity import core_conductivity

PUNCTURE = 1e6


def kinds(wall, name):
    return [alert.fault or alert.kind for alert in wall.alerts(name) if not alert.kind.startswith("limit")]


def found_on(wall, name):
    return day_of(wall.alerts(name, "leak", "vented")[0].raised)


def chances(wall, name):
    evidence = wall.evidence(name)
    return diagnose(evidence.series, evidence.damage, wall.run[0].day_number).chances


def misfit(wall, name):
    """The sum of squares that a sound panel and meter leave, in deviations."""
    _, _, (meter, *_), damage = wall.evidence(name)
    return -2 * Values(meter, damage).alone[0]


@pytest.fixture(scope="module")
def wall():
    wall = Wall(760, seed=2)

    def add(name, change=lambda q: q, since=0, **keys):
        wall.add(name, **{"zone": name} | keys)
        wall.from_day(f"{name}-q", since, change)

    add("plain")
    add("yearly-wave")
    for role in ("q", "ti", "to"):
        wall.readings[f"yearly-wave-{role}"] = wall.readings[f"plain-{role}"]
    wall.from_day("yearly-wave-q", 0, lambda q: q * (1 + 0.02 * np.cos(2 * np.pi * (wall.day - 15) / 365)))
    add("creeping", lambda q: q * np.maximum(1 - (wall.day - 60) / 2000, 0.7), 60)
    add("leak-behind-detached", lambda q: 0.6 * q, 40, leak=(420, 300))
    add("growing-leak", lambda q: q * (1 + (wall.day - 400) / 800), 400, leak=(60, 60), kit="flux tag")
    wall.from_day("growing-leak-p", 400, lambda p: p * (1 + (np.arange(20, 760, 60) - 400) / 280))
    add("fades", lambda q: q * np.interp(wall.day, [0, 59, 60, 135, 300], [1, 1, 4.4, 4.4, 1]))
    add("levels-off", lambda q: q * np.interp(wall.day, [30, 170], [1, 1.35]))
    for weekday in range(7):
        add(f"fast-{weekday}", leak=(420 + weekday, 450))
    for week in range(3):
        add(f"long-watched-{week}", gain=1.24, leak=(690 + 7 * week, 90), type="odd")
    return wall


def test_a_plates_yearly_wave_fits_a_sound_panel(wall):
    assert misfit(wall, "yearly-wave") < misfit(wall, "plain") + 6


def test_a_fast_leak_is_found_in_about_a_week_whatever_the_weekday(wall):
    assert max(found_on(wall, f"fast-{weekday}") - 420 - weekday for weekday in range(7)) <= 10


def test_a_leak_is_found_behind_a_plate_that_was_blamed_long_ago(wall):
    assert found_on(wall, "leak-behind-detached") < 420 + 60


@pytest.mark.parametrize(("name", "by_day"), [("fades", 345), ("levels-off", 600)])
def test_a_failure_whose_readings_do_not_go_on_is_taken_back(wall, name, by_day):
    assert day_of(wall.alerts(name, "leak", "vented")[0].resolved) < by_day


def test_a_doubt_that_has_stood_for_years_does_not_put_off_a_leaks_alert(wall):
    assert max(found_on(wall, f"long-watched-{week}") - 690 - 7 * week for week in range(3)) < 40


def test_a_leak_that_grows_blames_no_instrument(wall):
    assert kinds(wall, "growing-leak") == ["leak"]


def test_the_history_lets_go_of_a_plate_that_has_long_read_low(wall):
    last = wall.run[1].filter(panel="creeping")[-1]
    assert kinds(wall, "creeping") == ["detached"]
    assert last["pressure_mbar_p50"].item() == pytest.approx(wall.truth["creeping"].pressure[-1] / 100, rel=0.3)


@pytest.mark.parametrize("seed", range(3))
def test_the_noise_of_an_old_sound_panel_is_no_sign_of_a_venting(seed):
    wall = Wall(60, seed)
    wall.tables["types"] = {"bare": {"core": "fumed-silica", "envelope": "MF3", "thickness_mm": 20}}
    wall.add("panel", age_days=15 * 365, air=6.0, water=0.3, type="bare")
    assert chances(wall, "panel")["vented"] < 0.05 and kinds(wall, "panel") == []


def test_a_meters_offset_does_not_blur_its_readings_in_mild_weather():
    wall = Wall(330, seed=1)
    for name, offset in (("true", 0.0), ("offset", -0.3)):
        wall.add(name, zone=name)
        wall.from_day(f"{name}-q", 0, lambda q, offset=offset: q + offset)
    true, offset = (np.linalg.cholesky(wall.evidence(name).series[0].covariance) for name in ("true", "offset"))
    assert offset.diagonal()[1:].mean() < 1.15 * true.diagonal()[1:].mean()


def test_siblings_show_that_the_data_sheet_is_off():
    wall = Wall(900, seed=3)
    for n in range(5):
        wall.add(str(n), "flux tag", air=9.0, water=0.7, dry=1.17, batch="poor")
    assert [kinds(wall, str(n)) for n in range(5)] == [[]] * 5
    assert min(chances(wall, str(n))["sound"] for n in range(5)) > 0.5


def test_a_getters_end_is_no_leak():
    wall = Wall(900)
    wall.add("panel", "tag", type="fibre", air=0.0001, water=0, leak=(500, 0.2))
    assert chances(wall, "panel")["ages_faster"] > 0.8 and kinds(wall, "panel") == []


def test_a_leak_a_little_faster_than_a_getters_end_is_one_alert():
    wall = Wall(1500, seed=6)
    for n in range(4):
        wall.add(str(n), type="fibre", air=0.0001, water=0, leak=(400 + 11 * n, 0.62 + 0.04 * n), zone=str(n))
    assert [kinds(wall, str(n)) for n in range(4)] == [["leak"]] * 4
    assert found_on(wall, "0") < 400 + 47


@pytest.mark.parametrize("hour", [6, 12, 18])
def test_a_thermometer_that_comes_loose_in_the_course_of_a_day_is_no_venting(hour):
    wall = Wall(70, seed=hour, insulation=3.0)
    for name in ("a", "b", "loose"):
        wall.add(name)
    inner, is_loose = wall.readings["loose-ti"].value, np.arange(len(wall.day)) >= (60 + hour / 24) * PER_DAY
    wall.from_day("loose-to", 0, lambda outer: outer + 0.6 * is_loose * (inner - outer))
    assert kinds(wall, "loose") == ["loose"]


@pytest.mark.parametrize("seed", range(3))
def test_a_venting_behind_a_loose_thermometer_is_found_at_once(seed):
    wall = Wall(560, seed)
    for name in ("a", "b", "both"):
        wall.add(name, leak=(545, PUNCTURE * (name == "both")))
    inner = wall.readings["both-ti"].value
    wall.from_day("both-to", 430, lambda outer: outer + 0.5 * (inner - outer))
    assert kinds(wall, "both") == ["loose", "vented"] and found_on(wall, "both") <= 550


def test_a_sudden_warm_spell_on_a_heavy_wall_is_no_venting(tmp_path):
    retrofit.write(walls.CASES["cavity-wall"], 1, tmp_path)
    report = viptwin.analyse(tmp_path / "site.toml", tmp_path / "log.parquet", as_of="2022-02-15")
    assert [alert.kind for alert in report.alerts if alert.panel] == []


def test_the_panels_of_a_reference_wall_take_out_each_others_error_of_the_air(tmp_path):
    found = reference_wall.score(reference_wall.CASES["brick"], [11], tmp_path)
    assert max(found["leak"]) < 550 and not any(found["false"])


def test_a_venting_that_no_single_day_shows_is_found_within_two_weeks(tmp_path):
    panels = walls.scored("solid-timber", 3, tmp_path, is_plain=False)
    assert max(panel["days"] for panel in panels if panel["is_vented"]) <= 14


def test_a_stray_week_behind_bare_concrete_is_no_venting(tmp_path):
    found = reference_wall.score(reference_wall.CASES["concrete"], [18], tmp_path)
    assert np.isfinite(found["vented"]).all() and not any(found["false"])


def test_the_error_of_a_reference_walls_air_thermometer_accuses_nothing(tmp_path):
    found = reference_wall.score(reference_wall.CASES["inside"], [14, 20], tmp_path)
    assert np.isfinite(found["vented"]).all() and not any(found["false"]) and not any(found["sensor"])


def test_the_day_on_which_a_leak_passed_the_limit_is_as_unsure_as_its_plates_gain():
    wall = Wall(600, seed=1)
    for gain in (0.96, 1.0, 1.04):
        wall.add(f"reads-{gain}", gain=gain, leak=(60, 100), zone=str(gain))
    for panel in wall.report.panels:
        truth = wall.truth[panel.id]
        passed = np.argmax(core_conductivity(SILICA, truth.pressure, truth.humidity, 296.0) > 0.008)
        assert 0 < day_of(panel.limit_date.p05) < passed < day_of(panel.limit_date.p95) < passed + 150


def test_a_panel_that_is_found_past_its_limit_may_have_passed_it_years_ago():
    wall = Wall(60, seed=1)
    for times in (1.6, 1.8, 2.0, 2.3):
        wall.add(f"plate-{times}", gain=times, age_days=3650, zone=f"plate-{times}")
        wall.add(f"tag-{times}", "flux tag", air=12 * times, age_days=3650, zone=f"tag-{times}")
    for n in range(8):
        wall.add(f"sibling-{n}", "flux tag", age_days=3650)
    past = [panel for panel in wall.report.panels if panel.status == "limit_exceeded"]
    assert len(past) >= 6 and max(panel.service_life_years.p05 for panel in past) < 7
    for times in (1.6, 1.8, 2.0, 2.3):
        truth, new = wall.truth[f"tag-{times}"], SILICA.evacuated_conductivity
        at_a_steady_pace = truth.age_years * (0.008 - new) / (truth.conductivity - new)
        assert holds(wall.panel(f"tag-{times}").service_life_years, at_a_steady_pace)


def test_a_venting_that_is_first_seen_after_years_may_date_from_the_installation():
    wall = Wall(30, seed=1)
    wall.add("vented", "tag", air=1000, age_days=3650)
    life = wall.report.panels[0].service_life_years
    assert life.p05 < 0.3 and life.p95 > 8


class TestWitness:
    DAY = np.arange(0.0, 500, 14)
    RAMPS = np.clip((DAY - DAY[:, None]) / 90, 0, 1)

    def likelihood(self, residual):
        noisy = residual + np.random.default_rng(0).normal(0, 0.003, len(self.DAY))
        witness = Witness(noisy, np.ones(len(self.DAY)), 0 * self.DAY)
        faults = faults_of([Fault("loose", 0.0, 1.0, 0.0, 1.0, (90,))], self.DAY, 0.0, {}, FOREVER)
        return WitnessLikelihood(witness, self.DAY, np.zeros((len(self.DAY),) * 2), faults, faults.row == 0, 0.0)

    def credit(self, residual, signal):
        return self.likelihood(residual).of_damage(np.atleast_2d(signal), 0.3, 0.2).max()

    def test_its_seasons_vouch_for_no_damage(self):
        assert self.credit(0.03 * np.sin(self.DAY / 58), 0.15 * self.RAMPS) < 1

    def test_it_need_not_follow_a_damage_exactly(self):
        earlier = np.clip((self.DAY - self.DAY[20] + 4) / 90, 0, 1)
        assert self.credit(0.5 * self.RAMPS[20], 1.4 * earlier) > 3

    def test_but_it_must_show_a_fitting_share_of_it(self):
        rise = 0.6 * (1 - np.exp(-np.maximum(self.DAY - 100, 0) / 200))
        assert self.credit(1.3 * rise, rise) < 1 < self.credit(0.3 * rise, rise)
