"""An alert that is right stands, one in doubt does not come and go, and none blames what has been ruled out."""

from itertools import pairwise

import numpy as np
import pytest

from tests.twin.estimate.wall import PER_DAY, Wall, day_of, holds
from viptwin.estimate.diagnosis.posterior import diagnose
from viptwin.estimate.verdict.notes import notes_of

PUNCTURE, OLD = 1e6, 3650
FIBRE = {"type": "fibre", "air": 0.02, "water": 0}


def story(wall, name):
    return [(alert.fault or alert.kind, alert.resolved is None) for alert in wall.alerts(name)]


def test_a_vented_panels_tag_may_follow_the_barometer():
    wall = Wall(120)
    for mbar in range(960, 1030, 5):
        wall.add(str(mbar), "faces", age_days=130, sensors={"rfid_pressure": f"{mbar}-p"})
        wall.spot(f"{mbar}-p", [20, 110], [990, mbar])
    assert all(story(wall, panel.id) == [("vented", True)] for panel in wall.report.panels)
    assert min(panel.failure_probability for panel in wall.report.panels) > 0.999


def test_a_venting_just_after_a_tags_reading_and_just_before_an_outage_stands():
    wall = Wall(330)
    for day in range(200, 207):
        wall.add(str(day), leak=(day + 1, PUNCTURE), sensors={"rfid_pressure": f"{day}-p"})
        wall.spot(f"{day}-p", [20, 110, day], wall.truth[str(day)].pressure[[20, 110, day]] / 100)
        wall.from_day(f"{day}-q", day + 3, lambda q: np.nan, until=day + 17)
    for day in range(200, 207):
        assert [one for one in story(wall, str(day)) if one[0] != "silent"] == [("vented", True)]


@pytest.mark.parametrize("hour", [18, 20, 22])
def test_a_venting_late_in_the_day_blames_no_plate_where_the_ageing_is_uncertain(hour):
    wall = Wall(60, seed=hour)
    sound = wall.add("panel", age_days=1500, **FIBRE)
    wall.add("panel-if-vented", age_days=1500, leak=(0, 1e9), zone="apart", **FIBRE)
    is_vented = np.arange(len(sound)) >= (40 + hour / 24) * PER_DAY
    for role in ("q", "ti", "to"):
        vented = wall.readings[f"panel-if-vented-{role}"].value
        wall.from_day(f"panel-{role}", 0, lambda own, vented=vented: np.where(is_vented, vented, own))
    assert [one for one in story(wall, "panel") if one[0] != "limit_soon"] == [("vented", True)]


@pytest.fixture(scope="module")
def old():
    wall = Wall(300, seed=4)
    for gain in (1.8, 1.9, 2.0, 2.1, 2.2):
        wall.add(f"plate-{gain}", gain=gain, age_days=OLD, zone=f"plate-{gain}")
        wall.add(f"both-{gain}", "flux tag", gain=gain, age_days=OLD, zone=f"both-{gain}")
    for n in range(15):
        wall.add(f"sibling-{n}", "flux tag", age_days=OLD)
    return wall


def high_plates(wall):
    return [panel.id for panel in wall.report.panels if not panel.id.startswith("sibling")]


def test_a_plate_that_reads_past_the_limit_is_never_long_without_an_alert(old):
    for name in high_plates(old):
        is_told = np.zeros(old.days, dtype=bool)
        for alert in old.alerts(name):
            is_told[day_of(alert.raised) : day_of(alert.resolved) if alert.resolved else None] = True
        assert (~is_told).sum() <= 21, name


def test_and_its_alerts_do_not_come_and_go(old):
    assert max(len(old.alerts(name)) for name in high_plates(old)) <= 3


def test_one_noisy_day_does_not_sway_the_diagnosis_of_a_year():
    sound = []
    for factor in (0.94, 1.0, 1.06):
        wall = Wall(300, seed=4)
        wall.add("panel", gain=1.7, age_days=OLD)
        wall.from_day("panel-q", 299, lambda q, factor=factor: factor * q)
        _, _, series, damage = wall.evidence("panel")
        sound.append(diagnose(series, damage, wall.run[0].day_number).chances["sound"])
    assert max(sound) < 1.25 * min(sound)


def test_a_fault_at_the_very_size_that_is_tolerated_is_one_alert():
    wall = Wall(500, seed=2)
    for n, offset in enumerate(np.linspace(0.46, 0.54, 12)):
        wall.add(str(n), zone=str(n))
        wall.from_day(f"{n}-q", 100, lambda q, offset=offset: q + offset)
    stories = [story(wall, str(n)) for n in range(12)]
    assert [] in stories and {*map(tuple, stories)} == {(), (("detached", True),)}


@pytest.mark.parametrize(
    ("insulation", "keys", "onset", "rate", "outage"),
    [
        (2.5, {}, 88, 2e4, ()),  # the difference across it falls as with two loose thermometers
        (2.5, {"age_days": 3000}, 52, PUNCTURE, (71, 131)),
        (0.0, {"age_days": 3000} | FIBRE, 153, 8.0, ()),  # its uncertain level could pass for a change
        (0.0, {"age_days": 3000} | FIBRE, 154, 60.0, ()),
        (2.5, FIBRE, 239, PUNCTURE, (256, 316)),
        (0.0, {}, 493, 2e4, (498, 558)),
        (0.0, {}, 314, 400.0, (329, 389)),
    ],
)
@pytest.mark.parametrize("zone", ["wall", "alone"])
def test_a_failure_stands_while_its_first_days_are_joined_into_longer_spans(
    insulation, keys, onset, rate, outage, zone
):
    wall = Wall(onset + 650, seed=onset, insulation=insulation)
    wall.add("neighbour")
    wall.add("panel", leak=(onset, rate), zone=zone, **keys)
    if outage:
        wall.from_day("panel-q", outage[0], lambda q: np.nan, until=outage[1])
    told = [one for one in story(wall, "panel") if one[0] not in ("silent", "limit_soon", "limit_exceeded")]
    assert told in ([("vented", True)], [("undecided", False), ("vented", True)], [("leak", True)])


def failing_wall(seed):
    """Eight panels fail at any pace, about when their tags are read and their plates fall silent."""
    wall = Wall(900, seed, insulation=2.5 * (seed % 3 == 2))
    rng = wall.rng
    for n in range(6):
        wall.add(f"sibling-{n}")
    for name in "abcdefgh":
        onset, rate = int(rng.integers(30, 500)), rng.choice([PUNCTURE, PUNCTURE, 2e4, 3000, 400])
        is_fibre = rng.random() < 0.25
        has_tag = rng.random() < 0.6 and not is_fibre
        keys = FIBRE if is_fibre else {"sensors": {"rfid_pressure": f"{name}-p"}} if has_tag else {}
        leak = onset, rate * (0.02 if is_fibre and rate < PUNCTURE else 1)
        wall.add(
            name, leak=leak, age_days=int(rng.choice([10, 3000])), zone=(name, "wall")[rng.random() >= 0.5], **keys
        )
        if has_tag:
            days = [10, onset - int(rng.choice([1, 1, 2, 5, 20]))]
            days += [onset + int(rng.integers(200, 390))] if rng.random() < 0.5 else []
            wall.spot(f"{name}-p", days, wall.truth[name].pressure[days] / 100 + rng.normal(0, 0.3, len(days)))
        silent, length = onset + int(rng.integers(-10, 20)), int(rng.choice([0, 5, 14, 60]))
        wall.from_day(f"{name}-q", silent, lambda q: np.nan, until=silent + length)
    return wall


@pytest.mark.parametrize("seed", [5, 6, 11, 20])
def test_no_failure_is_taken_back_for_more_than_days(seed):
    wall = failing_wall(seed)
    for name in "abcdefgh":
        alerts = wall.alerts(name, "leak", "vented")
        assert alerts[-1].resolved is None, name
        assert all((then.raised - first.resolved).days < 7 for first, then in pairwise(alerts)), name


def test_a_panel_that_is_vented_cannot_worsen():
    wall = Wall(150)
    wall.add("panel", leak=(40, PUNCTURE))
    wall.from_day("panel-q", 100, lambda q: 2.5 * q)
    assert [(alert.kind, alert.resolved) for alert in wall.alerts("panel")] == [("vented", None), ("sensor", None)]
    assert holds(wall.panel("panel").conductivity, wall.truth["panel"].conductivity)


@pytest.mark.parametrize(("kit", "day", "most"), [("flux tag", 100.3, 0.65), ("flux", 250.3, 0.6)])
def test_a_vented_panel_keeps_its_conductivity_when_its_plate_comes_loose(kit, day, most):
    wall = Wall(round(day) + 40)
    for n, share in enumerate(np.linspace(0.4, most, 12)):
        flux = wall.add(str(n), kit, leak=(40, PUNCTURE))
        factor = np.where(np.arange(len(flux)) >= (day + n / 2) * PER_DAY, share, 1)
        wall.from_day(f"{n}-q", 0, lambda q, factor=factor: factor * q)
    assert all(holds(panel.conductivity, wall.truth[panel.id].conductivity) for panel in wall.report.panels)


def test_a_reversed_plate_is_not_put_down_to_the_end_of_a_getter():
    wall = Wall(110)
    wall.add("panel", age_days=3000, **FIBRE)
    wall.from_day("panel-q", 32, lambda q: -q)
    wall.from_day("panel-q", 44, lambda q: np.nan, until=104)
    assert [alert.resolved for alert in wall.alerts("panel", "sensor") if alert.fault != "silent"] == [None]


def test_an_alert_quotes_the_clearest_day_since_the_onset():
    wall = Wall(60)
    wall.add("panel", leak=(55, PUNCTURE))
    nominal, spots, (meter,), _ = wall.evidence("panel")
    meter.shown.deviation[-8:] = 1, 1, 1, 9, 8, 7, 8, 90
    (note,) = notes_of(nominal, spots, [meter], wall.run[0].cases[0].diagnosis, wall.twin.wiring, 0).values()
    assert note.values["read_day"] == meter.last_day[-3] and note.values["ratio_share"] > 4


def test_a_limit_that_was_passed_before_a_plate_came_loose_stays_passed():
    wall = Wall(200)
    wall.add("panel", "flux tag", air=5.0, water=0.3, age_days=30 * 365)
    wall.from_day("panel-q", 120, lambda q: 0.5 * q)
    assert wall.truth["panel"].conductivity > 0.0085
    assert [one for one in story(wall, "panel") if one[0] != "limit_soon"] == [
        ("limit_exceeded", True),
        ("detached", True),
    ]


@pytest.mark.parametrize("mbar", [220, 250])
def test_two_instruments_that_agree_are_not_doubted_while_the_kind_of_damage_is(mbar):
    wall = Wall(400)
    wall.add("panel", "flux tag", age_days=OLD)
    wall.add("model", "flux tag", age_days=OLD, air=mbar / 7.5, zone="apart")
    pressure, flux = wall.readings["model-p"].value[0], wall.readings["model-q"].value[:360].mean()
    wall.from_day("panel-p", 0, lambda p: p - p[0] + pressure)
    wall.from_day("panel-q", 0, lambda q: q * flux / q[:360].mean())
    assert not [alert for alert in wall.alerts("panel", "sensor") if not alert.resolved or day_of(alert.resolved) > 21]
    assert wall.panel("panel").status in ("limit_exceeded", "leak", "vented")
