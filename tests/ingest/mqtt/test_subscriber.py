"""Against real brokers."""

import json
import logging
import subprocess
import time

import pytest
import trustme

from tests.ingest.live import TOPIC, expected, listeners, numbered, running
from tests.ingest.samples import T0, stored
from tests.servers import Mosquitto, free_port, program, wait_for
from viptwin.common.errors import InputError, UnavailableError
from viptwin.ingest.decoders.sources import Source, SourceMap
from viptwin.ingest.mqtt.broker import Broker, probe, publish_retained
from viptwin.ingest.stores.base import InfluxSettings


def test_readings_pass_through_mosquitto_into_influxdb(tmp_path, mosquitto, influxdb, bucket):
    with running(tmp_path, Broker(mosquitto.url), influx=InfluxSettings(influxdb.url, bucket)) as live:
        mosquitto.publish(TOPIC, ["{broken", *numbered(0, 500)])
        wait_for(lambda: live.has_taken(501))
        assert stored(live.store) == expected(500)
        assert [(kept.payload, kept.kind) for kept in live.inbox.rejected()] == [(b"{broken", "broken")]
        assert live.inbox.counters() == {"messages": 501, "readings": 500, "set_aside_broken": 1}
        assert all(part.alive and not part.problem for part in live.pipeline.status())
        assert live.pipeline.last_arrival_ms == pytest.approx(time.time() * 1000, abs=120_000)
    assert not any(part.alive for part in live.pipeline.status() if part.name != "clock")


def test_the_session_outlasts_our_absence_and_the_brokers_restarts(tmp_path, mosquitto):
    with running(tmp_path, Broker(mosquitto.url)):
        pass
    mosquitto.publish(TOPIC, numbered(0, 3000))
    mosquitto.restart()
    with running(tmp_path, Broker(mosquitto.url)) as live:
        mosquitto.stop()
        wait_for(lambda: "Cannot reach the broker" in live.problem("broker"))
        mosquitto.start()
        mosquitto.publish(TOPIC, numbered(3000, 3100))
        wait_for(lambda: stored(live.store, losers=True) == expected(3100) and not live.problem("broker"))


def test_a_new_topic_is_followed_on_the_same_connection(tmp_path, mosquitto):
    with running(tmp_path, Broker(mosquitto.url)) as live:
        connections = listeners()[0].net_connections()
        live.pipeline.follow(SourceMap("hall", sources=[Source("q", "room/d")]))
        wait_for(lambda: mosquitto.publish("room/d", numbered(0, 1)) or stored(live.store) == expected(1))
        assert listeners()[0].net_connections() == connections


def test_a_broker_that_forgot_the_session_is_reported_and_subscribed_to_again(tmp_path, mosquitto, caplog):
    with running(tmp_path, Broker(mosquitto.url)) as live:
        wait_for(lambda: live.inbox.recall(f"filters of viptwin-hall at {mosquitto.url}", []))
        mosquitto.kill()
        mosquitto.start()
        wait_for(lambda: "forgotten our session" in caplog.text and live.pipeline.wait_subscribed(0))
        mosquitto.publish(TOPIC, numbered(0, 1))
        wait_for(lambda: stored(live.store) == expected(1))


def test_messages_that_the_broker_dropped_are_reported(tmp_path, caplog):
    with Mosquitto(tmp_path / "broker", "max_queued_messages 10\nsys_interval 1") as broker:
        with running(tmp_path, Broker(broker.url)):
            pass
        broker.publish(TOPIC, numbered(0, 100))
        with running(tmp_path, Broker(broker.url)):
            wait_for(lambda: "Raise its `max_queued_messages`" in caplog.text)


@pytest.mark.parametrize("config", ["", "upgrade_outgoing_qos false\nqueue_qos0_messages true"])
def test_a_backlog_of_mixed_qos_arrives_whole(tmp_path, config, caplog):
    with Mosquitto(tmp_path / "broker", config) as broker:
        with running(tmp_path, Broker(broker.url)):
            pass
        broker.publish(TOPIC, numbered(0, 1500))
        broker.publish(TOPIC, numbered(1500, 1550), qos=0)
        broker.publish(TOPIC, numbered(1550, 1600))
        with running(tmp_path, Broker(broker.url)) as live:
            wait_for(lambda: stored(live.store) == expected(1600))
    assert ("mixed QoS" in caplog.text) == bool(config)


def refuse_writes(inbox, refuse=True):
    inbox.database.rows(f"PRAGMA query_only = {refuse}")


def test_nothing_is_acknowledged_before_it_is_committed(tmp_path, mosquitto):
    with running(tmp_path, Broker(mosquitto.url)) as live:
        wait_for(lambda: live.inbox.recall("settings", ""))
        refuse_writes(live.inbox)
        mosquitto.publish(TOPIC, numbered(0, 50))
        wait_for(lambda: "inbox.sqlite3" in live.problem("broker") and live.pipeline.last_arrival_ms)
    with running(tmp_path, Broker(mosquitto.url)) as live:
        wait_for(lambda: stored(live.store) == expected(50))


def test_a_disk_that_refuses_writes_for_a_while_neither_loses_nor_doubles(tmp_path):
    with (
        Mosquitto(tmp_path / "broker", "upgrade_outgoing_qos false") as mosquitto,
        running(tmp_path, Broker(mosquitto.url)) as live,
    ):
        refuse_writes(live.inbox)
        mosquitto.publish(TOPIC, '{"timeless": 1}')
        mosquitto.publish(TOPIC, numbered(0, 1), qos=0)
        wait_for(lambda: "free space" in live.problem("broker"))
        refuse_writes(live.inbox, False)
        mosquitto.publish(TOPIC, numbered(1, 2))
        wait_for(lambda: stored(live.store, ["q"]) == expected(2))
        assert len(stored(live.store)["timeless"]) == 1


def test_a_retained_message_counts_only_under_its_own_time(tmp_path, mosquitto):
    mosquitto.publish("viptwin/hall/stale", '{"stale": 1}', retain=True)
    mosquitto.publish("viptwin/hall/dated", numbered(0, 1)[0], retain=True)
    with running(tmp_path, Broker(mosquitto.url)) as live:
        mosquitto.publish("viptwin/hall/fresh", '{"fresh": 2}', retain=True)
        wait_for(lambda: live.has_taken(3))
    with running(tmp_path, Broker(mosquitto.url)) as live:
        wait_for(lambda: live.has_taken(6))
        found = stored(live.store)
        assert (sorted(found), found["q"], len(found["fresh"])) == (["fresh", "q"], [(T0, 0)], 1)
        assert live.inbox.counters()["readings"] == 2


def test_each_broker_has_its_own_topics_and_loses_those_taken_out(tmp_path, mosquitto):
    payload = json.dumps({"last_seen": T0, "temperature": 20})
    sources = [Source("a", "zigbee2mqtt/wall", "temperature"), Source("b", "zigbee2mqtt/wall", "temperature", "annex")]
    with Mosquitto(tmp_path / "annex") as annex:
        brokers = Broker(mosquitto.url), Broker(annex.url, "annex")
        with running(tmp_path, *brokers, sources=SourceMap("hall", sources=sources)) as live:
            mosquitto.publish("zigbee2mqtt/wall", payload)
            annex.publish("zigbee2mqtt/wall", payload.replace("20}", "21}"))
            wait_for(lambda: stored(live.store) == {"a": [(T0, 20)], "b": [(T0, 21)]})
    with running(tmp_path, brokers[0]) as live:
        mosquitto.publish("zigbee2mqtt/wall", payload)
        mosquitto.publish(TOPIC, numbered(0, 1))
        wait_for(lambda: "q" in live.store.sensors())
        assert live.store.sensors() == ["a", "b", "q"]


def test_tls_with_a_client_certificate_and_a_password_that_no_log_shows(tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    authority, port, secret = trustme.CA(), free_port(), "pa55-wörd"
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    for name in ("127.0.0.1", "client"):
        authority.issue_cert(name).private_key_and_cert_chain_pem.write_to_path(tmp_path / f"{name}.pem")
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", tmp_path / "users", "twin", secret], check=True)
    config = f"password_file {tmp_path}/users\nlistener {port} 127.0.0.1\ncafile {tmp_path}/ca.pem\n"
    config += f"certfile {tmp_path}/127.0.0.1.pem\nkeyfile {tmp_path}/127.0.0.1.pem\nrequire_certificate true"
    good = {"url": f"mqtts://127.0.0.1:{port}", "username": "twin", "password": secret}
    good |= {"ca_file": tmp_path / "ca.pem", "cert_file": tmp_path / "client.pem"}
    with Mosquitto(tmp_path / "broker", config) as broker, running(tmp_path, Broker(**good)) as live:
        broker.publish(TOPIC, numbered(0, 300))
        wait_for(lambda: stored(live.store) == expected(300))
        for change, cause in [
            ({"password": secret + "x", "name": "süd-2"}, "VIPTWIN_MQTT_S_D_2_PASSWORD"),
            ({"ca_file": None}, "certificate verify failed.*ca_file"),
            ({"cert_file": None}, "client certificate"),
            ({"ca_file": tmp_path / "users"}, "PEM files"),
        ]:
            with pytest.raises((UnavailableError, InputError), match=cause) as raised:
                probe(Broker(**good | change))
            assert secret not in str(raised.value)
    assert secret not in caplog.text + repr(Broker(**good))
    assert secret.encode() not in live.inbox.path.read_bytes()


@pytest.mark.parametrize("url", ["mqtt://me:hunter2@127.0.0.1", "http://127.0.0.1", "mqtt://", "mqtt://127.0.0.1:x"])
def test_a_wrong_url_is_refused_without_echo(url):
    with pytest.raises(InputError, match=r"`url` in \[mqtt\]") as raised:
        Broker(url)
    assert "hunter2" not in str(raised.value)


def test_a_retained_message_is_published_or_the_refusal_is_raised(tmp_path):
    (tmp_path / "acl").write_text("topic readwrite open/#\n")
    with Mosquitto(tmp_path / "broker", f"acl_file {tmp_path}/acl") as broker:
        publish_retained(Broker(broker.url), "open/alerts", b"all well")
        command = [program("mosquitto_sub"), "-h", "127.0.0.1", "-p", str(broker.port), "-t", "open/#", "-C", "1"]
        assert subprocess.run(command, capture_output=True, timeout=60).stdout == b"all well\n"
        with pytest.raises(UnavailableError, match="Not authorized"):
            publish_retained(Broker(broker.url), "closed", b"")
