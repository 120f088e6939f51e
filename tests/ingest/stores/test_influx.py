"""What only InfluxDB has: versions, logins, shards and its own ways to fail."""

import logging
import time

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.ingest.samples import T0, series, stored
from tests.ingest.stores.influxdb2_answers import BUCKET_TOKEN, ORG, READ_TOKEN, TOKEN
from tests.servers import InfluxDB, free_port
from viptwin.common.errors import InputError, UnavailableError
from viptwin.ingest.readings import DAY_MS
from viptwin.ingest.stores.base import InfluxSettings, RejectedError, Table
from viptwin.ingest.stores.influx import InfluxStore
from viptwin.ingest.stores.line_protocol import decode_text, encode_text

ONE = {"q": series((T0, 1))}
TABLE = Table("notes", "panel", "time", pl.Schema({"panel": pl.String, "time": pl.Int64, "value": pl.Float64}))
NOW = int(time.time()) * 1000
EXPIRED = NOW - 12 * 365 * DAY_MS


def opened(server, bucket, token=TOKEN, **more):
    return InfluxStore(InfluxSettings(server.url, bucket, token=token, **more))


def rows(*pairs):
    return pl.DataFrame([(panel, time_ms, 1.0) for panel, time_ms in pairs], TABLE.schema, orient="row")


@given(st.text("%05CA\\\n a\x00"))
def test_encoded_text_is_one_line_without_backslashes_and_decodes(text):
    assert decode_text(encode_text(text)) == text
    assert not set(encode_text(text)) & set("\\\n\x00")


def test_others_see_plain_ids_and_times_in_a_database_of_year_long_shards(influxdb, bucket):
    name = 'Süd wall\'s "q", 50% <b>'
    InfluxStore(InfluxSettings(influxdb.url, bucket)).write({name: series((T0, 4.1))})
    assert influxdb.ask("SELECT * FROM readings", bucket)[0]["values"] == [[T0, name, 4.1]]
    assert influxdb.ask(f"SHOW RETENTION POLICIES ON {bucket}")[0]["values"][0][1:3] == ["0s", "8736h0m0s"]


def test_a_database_made_by_hand_gets_a_warning(any_influxdb, bucket):
    any_influxdb.ask(f"CREATE DATABASE {bucket}")
    assert "shards of 7 days" in opened(any_influxdb, bucket).warnings()[0]


@pytest.mark.parametrize(
    "use",
    [
        lambda store: store.write(ONE),
        lambda store: store.sensors(),
        lambda store: stored(store),
        lambda store: store.read_table(TABLE),
        lambda store: store.write_table(TABLE, rows(("A", T0))),
        lambda store: store.delete_table(TABLE),
    ],
)
def test_a_dropped_database_is_an_error_until_someone_else_makes_it(any_influxdb, bucket, use):
    store = opened(any_influxdb, bucket)
    store.write(ONE)
    any_influxdb.drop(bucket)
    for _ in range(3):
        with pytest.raises(UnavailableError, match=f"no database or bucket {bucket}"):
            use(store)
    opened(any_influxdb, bucket).describe()
    store.write(ONE)
    assert stored(store) == {"q": [(T0, 1)]}


def test_expired_readings_are_named_and_expired_rows_passed_over(any_influxdb, bucket):
    any_influxdb.create(bucket, retention_days=3650)
    store = opened(any_influxdb, bucket)
    assert "deletes readings after 3650 days" in store.warnings()[0]
    with pytest.raises(RejectedError, match="older than the store's retention") as raised:
        store.write({"a": series((NOW, 1), (EXPIRED + 1, 2)), "b 1": series((EXPIRED, 3), (NOW, 4))})
    assert [rejection[:3] for rejection in raised.value.rejections] == [("a", EXPIRED + 1, 2), ("b 1", EXPIRED, 3)]
    assert stored(store) == {"a": [(NOW, 1)], "b 1": [(NOW, 4)]}
    store.write_table(TABLE, rows(("A", EXPIRED), ("A", NOW)))
    assert store.read_table(TABLE)["time"].to_list() == [NOW]


@pytest.mark.parametrize(("starts", "requests"), [([EXPIRED], 1), ([EXPIRED, NOW], 2)])
def test_expired_readings_cost_no_search(influxdb2, bucket, starts, requests):
    influxdb2.create(bucket, retention_days=3650)
    store = opened(influxdb2, bucket)
    store.write({"q": series((NOW, 1))})
    influxdb2.requests.clear()
    with pytest.raises(RejectedError, match=f"{10_000 // len(starts)} reading"):
        store.write({"q": series(*((starts[step % len(starts)] + step, 1) for step in range(10_000)))})
    assert influxdb2.requests == ["/api/v2/write"] * requests


def test_a_newer_format_is_refused_untouched(influxdb, bucket):
    InfluxStore(InfluxSettings(influxdb.url, bucket)).write(ONE)
    assert influxdb.ask("SELECT version FROM viptwin_format", bucket)[0]["values"][0][1] == 1
    influxdb.send(bucket, "viptwin_format version=2")
    with pytest.raises(InputError, match="newer viptwin"):
        InfluxStore(InfluxSettings(influxdb.url, bucket)).write({"other": ONE["q"]})
    assert len(influxdb.ask("SELECT * FROM readings", bucket)[0]["values"]) == 1


def test_a_refusal_is_narrowed_to_its_lines(any_influxdb, bucket):
    long_ago = T0 - 800 * DAY_MS
    store = opened(any_influxdb, bucket)
    store.describe()
    any_influxdb.send(bucket, f"readings,sensor=foreign value=1i {long_ago}000000")
    with pytest.raises(RejectedError, match="type conflict") as raised:
        store.write({"q": series((T0, 1), (long_ago, 2), (T0 + 1, 3))})
    assert [rejection[:3] for rejection in raised.value.rejections] == [("q", long_ago, 2)]
    assert stored(store, ["q"], T0) == {"q": [(T0, 1), (T0 + 1, 3)]}


@pytest.mark.parametrize("org", [None, ORG["name"], ORG["id"]])
def test_a_new_bucket_keeps_all_in_year_long_shards_and_a_narrow_token_can_use_it(influxdb2, bucket, org):
    assert opened(influxdb2, bucket, org=org).describe() == f"InfluxDB 2.7.12 at {influxdb2.url}, bucket {bucket}"
    assert influxdb2.ask(f"SHOW RETENTION POLICIES ON {bucket}")[0]["values"][0][1:3] == ["0s", "8736h0m0s"]
    writer, reader = opened(influxdb2, bucket, BUCKET_TOKEN, org=org), opened(influxdb2, bucket, READ_TOKEN, org=org)
    writer.write(ONE)
    writer.delete_table(TABLE)
    assert stored(reader) == {"q": [(T0, 1)]}
    for change in (lambda: reader.write(ONE), lambda: reader.delete_table(TABLE)):
        with pytest.raises(UnavailableError, match="refused the login: insufficient permissions"):
            change()


@pytest.mark.parametrize("has_namesake", [False, True])
def test_writes_go_to_the_bucket_that_queries_read(influxdb2, bucket, has_namesake):
    """An upgrade from version 1 renames each database, and maps its old name."""
    influxdb2.create(f"{bucket}_autogen")
    influxdb2.answers.mappings[bucket] = f"{bucket}_autogen"
    if has_namesake:
        influxdb2.create(bucket)
    store = opened(influxdb2, bucket)
    store.write(ONE)
    assert stored(store) == {"q": [(T0, 1)]}


def test_only_keys_that_have_rows_cost_a_delete(influxdb2, bucket):
    store = opened(influxdb2, bucket)
    store.write_table(TABLE, rows(("7", T0), ("kept", T0)))
    store.delete_table(TABLE, map(str, range(500)))
    assert influxdb2.requests.count("/api/v2/delete") == 1
    assert store.read_table(TABLE)["panel"].to_list() == ["kept"]


@pytest.mark.parametrize(
    "answer",
    [
        (200, b"<html>Sign in</html>"),
        (302, b""),
        (400, b"Bad Request"),
        (404, b"No such page"),
        (500, {"code": "internal error", "message": "unexpected error writing points to database: timeout"}),
        (422, {"message": "failure writing points to database: partial write: shard 3 is pending deletion dropped=1"}),
    ],
)
def test_a_proxys_answer_or_a_passing_failure_is_neither_success_nor_rejection_nor_loss(influxdb2, bucket, answer):
    store = opened(influxdb2, bucket)
    store.write(ONE)
    influxdb2.intercept = lambda path: answer
    for change in (lambda: store.write(ONE), lambda: store.delete_table(TABLE)):
        with pytest.raises(UnavailableError, match="answered"):
            change()


@pytest.mark.parametrize(
    ("version", "login", "words"),
    [
        ("3.2.0", {"token": TOKEN}, "InfluxDB 3 Core"),
        ("v2.7.12", {}, "needs an API token"),
        ("v2.7.12", {"token": "hunter2"}, "unauthorized access"),
        ("v2.7.12", {"token": "hunter2\n"}, "line break"),
        ("v2.7.12", {"token": TOKEN, "org": "other"}, 'organization name "other" not found'),
        ("v2.7.12", {"token": BUCKET_TOKEN}, "sees no bucket"),
        ("", {}, "does not answer like InfluxDB"),
    ],
)
def test_a_server_that_cannot_be_used_is_named_without_the_secret(influxdb2, bucket, caplog, version, login, words):
    caplog.set_level(logging.DEBUG)
    influxdb2.version = version
    with pytest.raises((InputError, UnavailableError), match=words) as raised:
        InfluxStore(InfluxSettings(influxdb2.url, bucket, **login)).write(ONE)
    assert bucket not in str(influxdb2.ask("SHOW DATABASES"))
    assert "hunter2" not in str(raised.value) + caplog.text + repr(InfluxSettings("", **login))


def test_an_unreachable_server_is_named():
    url = f"http://127.0.0.1:{free_port()}"
    with pytest.raises(UnavailableError, match=f"{url}: .*Connection refused"):
        InfluxStore(InfluxSettings(url)).sensors()


def test_logins_of_version_1_and_a_small_body_limit(tmp_path):
    with InfluxDB(tmp_path, "auth-enabled = true\nmax-body-size = 2000") as server:
        server.ask("CREATE USER admin WITH PASSWORD 'wörd' WITH ALL PRIVILEGES")
        many = [(T0 + number, number) for number in range(200)]
        InfluxStore(InfluxSettings(server.url, username="admin", password="wörd")).write({"q": series(*many)})
        for statement in ("CREATE USER reader WITH PASSWORD 'r'", "GRANT READ ON viptwin TO reader"):
            server.ask(statement, u="admin", p="wörd")
        reader = InfluxStore(InfluxSettings(server.url, username="reader", password="r"))
        assert stored(reader) == {"q": many}
        for store in (reader, InfluxStore(InfluxSettings(server.url, username="admin", password="wrong"))):
            with pytest.raises(UnavailableError, match="VIPTWIN_STORE_PASSWORD"):
                store.write(ONE)
