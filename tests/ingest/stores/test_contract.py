"""One set of tests for every store."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.ingest.samples import AWKWARD, T0, series, stored
from tests.ingest.stores.influxdb2_answers import TOKEN
from viptwin.common.errors import InputError
from viptwin.ingest.readings import DAY_MS, Series
from viptwin.ingest.stores import batches
from viptwin.ingest.stores.base import InfluxSettings, RejectedError, Table
from viptwin.ingest.stores.opening import open_store

SCHEMA = pl.Schema(
    {"panel": pl.String, "day": pl.Date, "mean": pl.Float64, "count": pl.Int64, "open": pl.Boolean, "note": pl.String}
)
TABLE = Table("estimates", "panel", "day", SCHEMA)
DAY = date(2026, 1, 5)
MIDNIGHT = T0 // DAY_MS * DAY_MS


@pytest.fixture(params=["sqlite", "influxdb", "influxdb2"])
def store(request, tmp_path, bucket):
    influx = None
    if request.param != "sqlite":
        token = TOKEN if request.param == "influxdb2" else None
        influx = InfluxSettings(request.getfixturevalue(request.param).url, bucket, token=token)
    with open_store(tmp_path, influx) as store:
        yield store


def frame(*rows):
    return pl.DataFrame(rows, SCHEMA, orient="row")


def test_a_new_store_is_empty(store):
    store.write({})
    store.write({"none": series()})
    store.write_table(TABLE, frame())
    store.delete_table(TABLE)
    assert (stored(store), store.sensors(), store.warnings()) == ({}, [], [])
    assert_frame_equal(store.read_table(TABLE), frame())


def test_every_float_comes_back_exactly(store):
    noise = np.random.default_rng(1).integers(0, 2**64, 12_000, np.uint64).view(np.float64)
    edges = [0.0, 20.0, 0.1 + 0.2, 5e-324, -1.7976931348623157e308, 2.0**53 + 2, 2.0**63, 1e19, 1e20, 1e21, 1e-7]
    values = np.concatenate([edges, noise[np.isfinite(noise)]])
    times = T0 + np.arange(len(values))
    store.write({"q": Series(times, values)})
    assert stored(store) == {"q": list(zip(times.tolist(), values.tolist(), strict=True))}
    rows = frame(*((f"{number:03}", DAY, value, 2**53, True, "") for number, value in enumerate(values[:300])))
    store.write_table(TABLE, rows)
    assert_frame_equal(store.read_table(TABLE), rows, check_exact=True)


def test_a_repeat_changes_nothing_and_a_conflict_keeps_both_in_any_order(store):
    for sensor, values in {"up": [1.0, 2.0, 1.0], "down": [2.0, 1.0], "zero": [-0.0, 0.0]}.items():
        for value in values:
            store.write({sensor: series((T0, value))})
    assert stored(store) == {"up": [], "down": [], "zero": [(T0, 0.0)]}
    both = [(T0, 1.0), (T0, 2.0)]
    assert stored(store, losers=True) == {"up": both, "down": both, "zero": [(T0, 0.0)]}


def test_reads_choose_by_sensor_and_half_open_period(store):
    store.write({f"s{number}": series((T0 + 2, 3), (T0, 1), (T0 + 1, 2)) for number in range(450)})
    assert stored(store, ["s7", "missing", "s7"], T0 + 1, T0 + 2) == {"s7": [(T0 + 1, 2)]}
    assert len(stored(store, [f"s{number}" for number in range(1, 450)], end_ms=T0 + 1)) == 449
    assert stored(store, []) == stored(store, start_ms=T0, end_ms=T0) == stored(store, end_ms=-5) == {}
    assert len(stored(store, start_ms=-(10**18), end_ms=10**18)) == 450


def test_batches_are_bounded_and_never_split_a_day(store, monkeypatch):
    monkeypatch.setattr(batches, "BATCH_READINGS", 1000)
    times = np.repeat(MIDNIGHT + 600_000 * np.arange(30_001), 2)[1:]  # two values a time, across every chunk's end
    store.write(
        {
            "a": series((T0, 1)),
            "b": Series(times, np.where(np.arange(len(times)) % 2, -9999, np.arange(len(times)) / 2)),
            "c": series((T0, 1)),
        }
    )
    found = list(store.read())
    days = [day for batch in found if "b" in batch for day in np.unique(batch["b"].time_ms // DAY_MS)]
    assert len(found) > 1
    assert len(days) == len(set(days)) == 209
    assert [value for _, value in stored(store)["b"]] == list(range(30_001))


def test_awkward_names_stay_text(store):
    store.write({name: series((T0, number)) for number, name in enumerate(AWKWARD)})
    store.write_table(TABLE, frame(*((name, DAY, 1.0, 1, True, name) for name in AWKWARD)))
    assert store.sensors() == sorted(AWKWARD)
    for number, name in enumerate(AWKWARD):
        assert stored(store, [name]) == {name: [(T0, number)]}
        assert store.read_table(TABLE, [name]).select("panel", "note").rows() == [(name, name)]
    store.delete_table(TABLE, AWKWARD[1:])
    assert store.read_table(TABLE)["panel"].to_list() == AWKWARD[:1]


def test_readings_that_cannot_be_stored_are_named_and_block_no_other(store):
    with pytest.raises(RejectedError, match="4 reading") as raised:
        store.write({"q": series((T0, 1), (T0 + 1, np.inf), (-1, 3), (10**16, 4), (T0 + 5, 5)), "": series((T0, 6))})
    assert [rejection.value for rejection in raised.value.rejections] == [np.inf, 3, 4, 6]
    assert stored(store) == {"q": [(T0, 1), (T0 + 5, 5)]}


def test_a_row_replaces_the_old_one_even_with_nulls(store):
    store.write_table(TABLE, frame(("A", DAY, 1.5, 2, True, "old"), ("B", DAY, 1.5, 2, False, "kept")))
    store.write_table(TABLE, frame(("A", DAY, float("nan"), None, None, None)).with_columns(extra=1))
    assert store.read_table(TABLE).rows() == [("A", DAY, None, None, None, None), ("B", DAY, 1.5, 2, False, "kept")]


def test_rows_are_chosen_and_deleted_by_key_and_period_far_into_the_future(store):
    days = [DAY, date(2026, 1, 6), date(2226, 1, 1)]
    store.write_table(TABLE, frame(*((panel, day, 1.0, 1, True, "") for day in days for panel in "BA")))
    assert store.read_table(TABLE, ["B"], MIDNIGHT + 1)["day"].to_list() == days[1:]
    assert store.read_table(TABLE, end_ms=MIDNIGHT + DAY_MS)["panel"].to_list() == ["A", "B"]
    store.delete_table(TABLE, ["A"], MIDNIGHT + DAY_MS)
    store.delete_table(TABLE, [])
    store.delete_table(TABLE, end_ms=MIDNIGHT + DAY_MS)
    assert store.read_table(TABLE).select("panel", "day").rows() == [("B", days[1]), ("B", days[2])]
    with pytest.raises(InputError, match="1970 to 2261"):
        store.write_table(TABLE, frame(("A", date(2300, 1, 1), 1.0, 1, True, "")))


def test_times_may_be_datetimes_or_milliseconds(store):
    for name, kind, time in [
        ("alerts", pl.Datetime("ms", "UTC"), datetime(2026, 1, 5, 10, 0, 0, 1000, UTC)),
        ("health", pl.Int64, T0 + 1),
    ]:
        table = Table(name, "site", "time", pl.Schema({"site": pl.String, "time": kind, "value": pl.Float64}))
        store.write_table(table, pl.DataFrame([("s", time, 1.0)], table.schema, orient="row"))
        assert store.read_table(table, None, T0 + 1, T0 + 2).rows() == [("s", time, 1.0)]


def test_a_later_release_may_add_a_column(store):
    store.write_table(TABLE, frame(("A", DAY, 1.0, 1, True, "")))
    wider = Table("estimates", "panel", "day", pl.Schema({**SCHEMA, "new": pl.Float64}))
    assert store.read_table(wider)["new"].to_list() == [None]
    store.write_table(wider, frame(("B", DAY, 1.0, 1, True, "")).with_columns(new=2.0))
    assert store.read_table(wider)["new"].to_list() == [None, 2.0]


def test_threads_write_while_a_read_is_open(store, monkeypatch):
    monkeypatch.setattr(batches, "BATCH_READINGS", 1)
    store.write({name: series((T0, 1)) for name in "abc"})
    unfinished = store.read()
    assert list(next(unfinished)) == ["a"]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda number: store.write({"q": series((T0 + number, number))}), range(20)))
    del unfinished
    assert stored(store)["q"] == [(T0 + number, number) for number in range(20)]
