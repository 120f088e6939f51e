import copy

import pytest
from click.testing import CliRunner

from tests.ingest.stores import influxdb2_answers
from tests.servers import InfluxDB, free_port
from tests.twin.grafana.fake_grafana import TOKEN, FakeGrafana
from tests.twin.grafana.queries import columns
from viptwin.cli import cli
from viptwin.common.errors import InputError, UnavailableError
from viptwin.grafana.push import push, verdict
from viptwin.site.model import Site

STORE = {"bucket": "walls"}


@pytest.fixture
def grafana(monkeypatch, influxdb2):
    influxdb2.create("walls")
    monkeypatch.setitem(STORE, "url", influxdb2.url)
    monkeypatch.setenv("VIPTWIN_GRAFANA_TOKEN", TOKEN)
    monkeypatch.setenv("VIPTWIN_GRAFANA_STORE_TOKEN", influxdb2_answers.READ_TOKEN)
    with FakeGrafana() as server:
        yield server


def site(url, name="town-hall", store=STORE, **grafana):
    return Site.model_validate({"site": {"id": name}, "store": store, "grafana": {"url": url, **grafana}})


def state(grafana):
    return copy.deepcopy([grafana.sources, grafana.folders, grafana.dashboards, grafana.rules])


def test_the_command_creates_everything_and_a_repeat_changes_nothing(grafana, tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(f'[site]\nid = "hall"\n[grafana]\nurl = "{grafana.url}/"\n[store]\n')
    path.write_text(path.read_text() + f'url = "{STORE["url"]}"\nbucket = "walls"\n')
    first = CliRunner().invoke(cli, ["grafana", "push", str(path)], catch_exceptions=False)
    after_first = state(grafana)
    assert [len(kept) for kept in after_first] == [1, 1, 3, 1]
    second = CliRunner().invoke(cli, ["grafana", "push", str(path)], catch_exceptions=False)
    assert (second.output, state(grafana)) == (first.output, after_first)
    assert f"{grafana.url}/d/viptwin-fleet" in first.output
    assert "mock-token" not in first.output and TOKEN not in first.output


def test_the_data_source_has_grafanas_own_address_and_token_for_the_store(grafana):
    list(push(site(grafana.url, store_url="http://influxdb:8086")))
    (source,) = grafana.sources.values()
    assert (source["url"], source["jsonData"]["dbName"]) == ("http://influxdb:8086", "walls")
    assert source["jsonData"]["httpHeaderName1"] == "Authorization"
    assert source["secureJsonData"] == {"httpHeaderValue1": f"Token {influxdb2_answers.READ_TOKEN}"}
    (rule,) = grafana.rules.values()
    assert rule["data"][0]["datasourceUid"] == source["uid"]


@pytest.mark.parametrize("token", ["", "unknown", "two\nlines", influxdb2_answers.BUCKET_TOKEN])
def test_grafana_gets_no_token_but_one_that_only_reads(grafana, monkeypatch, token):
    monkeypatch.setenv("VIPTWIN_GRAFANA_STORE_TOKEN", token)
    with pytest.raises(InputError, match="VIPTWIN_GRAFANA_STORE_TOKEN"):
        list(push(site(grafana.url)))
    assert not grafana.sources


def test_on_influxdb_1_the_login_that_grafana_gets_cannot_drop_the_readings(grafana, influxdb, tmp_path, monkeypatch):
    def push_as(user, server):
        monkeypatch.setenv("VIPTWIN_GRAFANA_STORE_USERNAME", user)
        list(push(site(grafana.url, store=STORE | {"url": server.url})))

    monkeypatch.delenv("VIPTWIN_GRAFANA_STORE_TOKEN")
    monkeypatch.setenv("VIPTWIN_GRAFANA_STORE_PASSWORD", "secret")
    with pytest.raises(InputError, match="auth-enabled"):
        push_as("reader", influxdb)  # which asks for no login
    with InfluxDB(tmp_path, "auth-enabled = true") as server:
        server.ask("CREATE USER admin WITH PASSWORD 'secret' WITH ALL PRIVILEGES")
        setup = ["CREATE DATABASE walls", "CREATE USER reader WITH PASSWORD 'secret'", "GRANT READ ON walls TO reader"]
        for statement in setup:
            server.ask(statement, u="admin", p="secret")
        with pytest.raises(InputError, match="VIPTWIN_GRAFANA_STORE_USERNAME"):
            push_as("admin", server)
        push_as("reader", server)
        (source,) = grafana.sources.values()
        login = source["basicAuthUser"], source["secureJsonData"]["basicAuthPassword"]
        assert columns(server.url, "walls", "SELECT * FROM readings", login) == {}
        with pytest.raises(LookupError, match="not authorized"):
            columns(server.url, "walls", "DROP MEASUREMENT readings", login)


def test_two_sites_share_the_dashboards_and_keep_their_own_source_and_rule(grafana):
    for name in ("town-hall", 'Rathaus "Süd", ' + "x" * 100):
        list(push(site(grafana.url, name)))
    assert [len(kept) for kept in state(grafana)] == [2, 1, 3, 2]


def test_a_push_keeps_the_contact_point_and_provisioned_dashboards(grafana):
    list(push(site(grafana.url)))
    (rule,) = grafana.rules.values()
    rule["notification_settings"] = {"receiver": "caretakers"}
    grafana.provisioned = {"viptwin-fleet"}
    assert "VIP fleet: left as it is, since Grafana takes it from a file" in list(push(site(grafana.url)))
    assert grafana.rules[rule["uid"]]["notification_settings"] == {"receiver": "caretakers"}


def test_the_verdict_follows_the_server_and_changes_nothing(grafana, monkeypatch):
    assert verdict(site(None)) == ("not configured", ())
    assert "lacks this site's dashboards" in verdict(site(grafana.url)).risks[0]
    assert {method for method, _ in grafana.requests} == {"GET"}
    list(push(site(grafana.url)))
    assert verdict(site(grafana.url)) == (f"Grafana 12.4.4 at {grafana.url} has the dashboards and reads the store", [])
    (source,) = grafana.sources.values()
    del source["jsonData"]["viptwinReadOnly"]  # as earlier releases pushed it, with viptwin's own login
    assert "delete readings" in verdict(site(grafana.url)).risks[0]
    grafana.store_is_reachable = False
    with pytest.raises(UnavailableError, match=r"connection refused.*grafana\.store_url"):
        verdict(site(grafana.url))
    monkeypatch.delenv("VIPTWIN_GRAFANA_TOKEN")
    assert "Set VIPTWIN_GRAFANA_TOKEN" in verdict(site(grafana.url)).risks[0]


@pytest.mark.parametrize("token", ["", "wrong-secret", "two\nlines-secret"])
def test_a_bad_token_is_named_but_not_shown(grafana, monkeypatch, token):
    monkeypatch.setenv("VIPTWIN_GRAFANA_TOKEN", token)
    with pytest.raises(InputError, match="VIPTWIN_GRAFANA_TOKEN") as error:
        list(push(site(grafana.url)))
    assert "secret" not in str(error.value)


def test_each_wrong_setting_names_its_key(grafana, influxdb):
    with pytest.raises(InputError, match=r"\[grafana\]"):
        list(push(site(None)))
    with pytest.raises(InputError, match=r"embedded store. Set \[store\] url"):
        list(push(site(grafana.url, store={})))
    with pytest.raises(UnavailableError, match=r"refused.*grafana\.url"):
        list(push(site(f"http://127.0.0.1:{free_port()}")))
    with pytest.raises(InputError, match=r"did not answer as Grafana does.*grafana\.url"):
        list(push(site(influxdb.url)))
