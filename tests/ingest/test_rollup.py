import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from viptwin.ingest.readings import DAY_MS, Series
from viptwin.ingest.rollup import ROLLUP_SCHEMA, rollup, rollup_pieces

START_MS, HOUR_MS = 19_737 * DAY_MS, 3_600_000


def flux(count=24):
    return 8 + np.sin(np.arange(count) * 2 * np.pi / count) + np.random.default_rng(1).normal(0, 0.15, count)


def day(values):
    values = np.asarray(values, float)
    times = START_MS + np.arange(len(values)) * (DAY_MS // len(values))
    return rollup({"q": Series(times, values)}).row(0, named=True)


def test_a_burst_weighs_no_more_than_its_hour():
    times = START_MS + np.array([0, 1000, 2000, HOUR_MS, DAY_MS])
    frame = rollup({"q": Series(times, np.array([1.0, 2, 3, 6, 9])), "none": Series(times[:0], np.empty(0))})
    assert frame.schema == ROLLUP_SCHEMA
    assert frame["day"].cast(pl.String).to_list() == ["2024-01-15", "2024-01-16"]
    assert frame.row(0)[2:] == (4, 0, 2, 4.0, 2.0, 1.0, 6.0, 1.0, 6.0, START_MS, START_MS + HOUR_MS, 0, None, None)
    assert rollup({}).schema == ROLLUP_SCHEMA


@pytest.mark.parametrize("count", [24, 144, 1440])
@pytest.mark.parametrize("spike", [-999, 85, 0])
@pytest.mark.parametrize("at", [[0], [-1], [7], [7, 8, 9], [0, 1], [-2, -1], [3, 15]])
def test_spikes_are_left_out(count, spike, at):
    values = flux(count)
    rest = np.delete(values, at)
    values[at] = spike
    row = day(values)
    assert (row["spikes"], row["count"]) == (len(at), len(rest))
    assert (row["min"], row["max"], row["first"], row["last"]) == (rest.min(), rest.max(), rest[0], rest[-1])


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1.8, 32), (1e-6, 0), (-3, 1000)])
def test_any_far_outlier_is_left_out_in_any_unit(scale, offset):
    values = flux()
    values[[0, 10, 11]] = -40, 300, 300
    assert day(values * scale + offset)["spikes"] == 3


def test_spikes_of_several_kinds_on_one_day_and_on_a_flat_day():
    values = flux()
    values[[2, 3, 10, 20]] = -999, 0, 85, 47
    assert day(values)["spikes"] == 4
    stuck = day([8.13] * 10 + [0] + [8.13] * 13)
    assert (stuck["spikes"], stuck["mean"], stuck["std"]) == (1, 8.13, 0)


REAL_DAYS = {
    "a panel vents at noon": flux() * np.repeat([1, 5], 12),
    "a panel vents two hours before midnight": flux() * np.repeat([1, 5], [22, 2]),
    "sunshine": flux() + np.pad([12, 30, 14], (11, 10)),
    "an hour of sun through clouds": flux() + np.pad([1, 2, 3, 2, 12, 3, 2, 1], (8, 8)),
    "a window open for half an hour": flux(1440) + np.pad(np.full(30, 40), (600, 810)),
    "a flux that passes through zero": np.round(flux() - 8, 1),
    "a heater off for a third of the day": np.where(np.arange(24) // 8 == 1, 0, flux()),
    "a coarse sensor": [20] * 9 + [20.5] + [20] * 14,
    "humidity in whole numbers": [83] * 3 + [84] * 9 + [85] + [84] * 11,
    "a switch": [1] * 23 + [0],
    "a pressure tag": [5.1, 5.2, 5.1, 5.0, 980],
}


@pytest.mark.parametrize("name", REAL_DAYS)
def test_real_changes_are_kept(name):
    assert day(REAL_DAYS[name])["spikes"] == 0


@settings(derandomize=True, deadline=None, database=None, max_examples=40)
@given(st.integers(0, 2**32))
def test_a_row_depends_on_its_own_day_alone_to_the_bit(seed):
    rng, readings = np.random.default_rng(seed), {}
    for sensor in "abc":
        count = rng.choice([2, 30, 60, 400])
        times = START_MS + rng.integers(0, 2 * DAY_MS // 60_000, count) * 60_000
        wild = rng.choice([-999, 0, 85, 500, 1e300], count)
        readings[sensor] = Series(times, np.where(rng.random(count) < rng.choice([0.05, 0.9]), wild, flux(count)))
    whole = rollup(readings)
    apart = [
        rollup({sensor: Series(times[times // DAY_MS == number], values[times // DAY_MS == number])})
        for sensor, (times, values) in readings.items()
        for number in np.unique(times // DAY_MS)
    ]
    pieces = {sensor: [Series(t[1::2], v[1::2]), Series(t[::2], v[::2])] for sensor, (t, v) in readings.items()}
    assert_frame_equal(pl.concat(apart), whole, check_exact=True)
    assert_frame_equal(rollup_pieces(pieces), whole, check_exact=True)
    assert (whole["count"] + whole["conflicts"]).min() > 0


def test_sensors_that_share_their_times_keep_their_own_rows():
    times = START_MS + np.arange(420_000) * 60_000
    readings = {name: Series(times, np.random.default_rng(ord(name)).normal(8, 0.1, len(times))) for name in "abcde"}
    readings["b"].value[5] = -999
    apart = pl.concat(rollup({name: series}) for name, series in readings.items())
    assert_frame_equal(rollup(readings), apart, check_exact=True)


@pytest.mark.parametrize("code", [-127, 85, 327.67, -196.6, -9999, 3276.7])
def test_an_error_code_is_left_out_of_a_sparse_day_and_of_half_a_day(code):
    assert day([8.0, code, 9.0])["mean"] == 8.5
    assert day([code, 8.0])["mean"] == 8
    assert day(np.where(np.arange(24) < 11, flux(), code))["spikes"] == 13
    assert day([code] * 4)["mean"] == code  # so that the sensor shows as faulty, and not as silent


def test_a_vented_panels_999_mbar_is_no_code():
    assert day([5.1, 5.2, 999])["last"] == 999
