"""The embedded broker, against paho and Mosquitto's clients. Raw packets stand for what those never send."""

import socket
import ssl
import subprocess
import threading
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from types import SimpleNamespace

import pytest
import trustme
from hypothesis import given, settings
from hypothesis import strategies as st
from paho.mqtt.client import CallbackAPIVersion, Client, MQTTv5, MQTTv311

from tests.servers import free_port, program, wait_for
from viptwin.common.errors import DiskError, InputError, UnavailableError
from viptwin.ingest import limits
from viptwin.ingest.inbox import Inbox
from viptwin.ingest.mqtt.devices import Devices
from viptwin.ingest.mqtt.embedded import packets, server
from viptwin.ingest.mqtt.embedded.server import EmbeddedBroker, Network

OWN, ALERTS = "viptwin/hall/", "hall/alerts"
ACCEPTED = b"\x20\x02\x00\x00"


@contextmanager
def serving(folder, host="127.0.0.1", **network):
    """With `network`, it acts as on one, and has the logins a, b, gateway and screen."""
    with ExitStack() as running:
        inbox = running.enter_context(Inbox(folder))
        devices = running.enter_context(Devices(folder))
        if network and not devices.logins():
            for name, topics in {"a": [], "b": [], "gateway": ["#"], "screen": []}.items():
                devices.add(name, b"secret", topics, reads_alerts=name == "screen")
        broker = EmbeddedBroker(inbox, host, 0, Network(folder, OWN, ALERTS, **network) if network else None)
        running.enter_context(closing(broker))
        broker.follow([OWN + "#"])
        broker.start()
        running.callback(broker.stop)

        def client(name=None, password="secret", client_id="", protocol=MQTTv311, will=None, **options):
            one = Client(
                CallbackAPIVersion.VERSION2, client_id, protocol=protocol, reconnect_on_failure=False, **options
            )
            one.answers, one.heard, one.acknowledged = [], [], []
            one.on_connect = lambda _c, _d, flags, reason, _p: one.answers.append((str(reason), flags.session_present))
            one.on_message = lambda _c, _d, message: one.heard.append((message.topic, message.payload, message.retain))
            one.on_publish = lambda _c, _d, _number, reason, _p: one.acknowledged.append(str(reason))
            one.on_subscribe = lambda *_: one.answers.append("subscribed")
            if network:
                one.tls_set(str(folder / "broker-ca.pem"))
            if name:
                one.username_pw_set(name, password)
            if will:
                one.will_set(will, b"gone")
            one.connect(host, broker.port)
            one.loop_start()
            running.callback(one.loop_stop)
            running.callback(one.disconnect)
            wait_for(lambda: one.answers)
            return one

        yield SimpleNamespace(
            broker=broker,
            inbox=inbox,
            devices=devices,
            client=client,
            raw=lambda port=broker.port: running.enter_context(socket.create_connection((host, port), timeout=30)),
            kept=lambda: [(message.topic, message.payload) for message in inbox.oldest()[1]],
        )


@pytest.fixture
def local(tmp_path):
    with serving(tmp_path) as live:
        yield live


@pytest.fixture
def guarded(tmp_path):
    port = free_port()
    with serving(tmp_path, plain_port=port) as live:
        live.plain_port = port
        yield live


def send(client, topic, payload=b"1", **options):
    client.publish(topic, payload, qos=1, **options).wait_for_publish(30)


def subscribe(client, topic):
    client.subscribe(topic, qos=1)
    wait_for(lambda: "subscribed" in client.answers)


def text(value):
    return len(value).to_bytes(2) + value


def connect(flags=0x02, keepalive_s=0, more=b""):
    body = text(b"MQTT") + bytes([4, flags]) + keepalive_s.to_bytes(2) + text(b"raw") + more
    return bytes([0x10, len(body)]) + body


def publish(first, number, payload):
    body = text(OWN.encode() + b"a") + number.to_bytes(2) + payload
    return bytes([first, len(body)]) + body


def until_closed(connection):
    heard = b""
    with suppress(ConnectionResetError):
        while more := connection.recv(4096):
            heard += more
    return heard


@pytest.mark.parametrize(("version", "qos"), [("31", 0), ("311", 0), ("311", 1), ("311", 2), ("5", 1), ("5", 2)])
def test_a_burst_from_a_client_that_leaves_at_once_is_kept_once_and_in_order(guarded, tmp_path, version, qos):
    command = [program("mosquitto_pub"), "-h", "localhost", "-p", str(guarded.broker.port), "-V", version, "-r"]
    command += [
        "--cafile",
        tmp_path / "broker-ca.pem",
        "-u",
        "a",
        "-P",
        "secret",
        "-q",
        str(qos),
        "-t",
        OWN + "a",
        "-l",
    ]
    subprocess.run(command, input="".join(f"{n}\n" for n in range(500)), text=True, check=True, timeout=60)
    wait_for(lambda: guarded.inbox.pending() >= 500)
    assert guarded.kept() == [(OWN + "a", b"%d" % n) for n in range(500)]
    assert not any(message.retained for message in guarded.inbox.oldest()[1])  # or one without a time would not count


def test_nothing_is_acknowledged_until_the_inbox_has_it(local, monkeypatch):
    add, has_room = local.inbox.add, threading.Event()

    def add_if_there_is_room(*groups):
        if not has_room.is_set():
            raise DiskError("The disk is full.")
        add(*groups)

    monkeypatch.setattr(local.inbox, "add", add_if_there_is_room)
    raw = local.raw()
    raw.sendall(
        connect() + publish(0x32, 1, b"1") + publish(0x34, 2, b"2") + b"\x30\x11" + text(b"viptwin/hall/a") + b"0"
    )
    wait_for(lambda: local.broker.status().problem == "The disk is full.")
    raw.sendall(b"\xc0\x00")
    heard = raw.makefile("rb")
    assert heard.read(6) == ACCEPTED + b"\xd0\x00"  # the ping's answer, and no other before it
    has_room.set()
    assert heard.read(8) == b"\x40\x02\x00\x01\x50\x02\x00\x02"
    wait_for(lambda: [payload for _, payload in local.kept()] == [b"1", b"2", b"0"])


def test_a_repeat_at_qos_2_is_kept_once_but_another_message_under_its_number_is_not_dropped(local):
    for first, payload in [(0x34, b"1"), (0x3C, b"1"), (0x3C, b"2")]:
        raw = local.raw()
        raw.sendall(connect(flags=0) + publish(first, 7, payload))
        assert raw.makefile("rb").read(8)[4:] == b"\x50\x02\x00\x07"
    assert [payload for _, payload in local.kept()] == [b"1", b"2"]


@pytest.mark.parametrize("protocol", [MQTTv311, MQTTv5])
def test_on_loopback_anybody_publishes_and_subscribes(local, protocol):
    local.broker.publish_retained(ALERTS, b"open")
    reader, writer = local.client(protocol=protocol), local.client("any name")
    subscribe(reader, "#")
    send(writer, OWN + "a")
    send(writer, "lights/on")
    wait_for(lambda: len(reader.heard) == 3)
    assert reader.heard == [(ALERTS, b"open", True), (OWN + "a", b"1", False), ("lights/on", b"1", False)]
    assert (local.kept(), writer.heard) == ([(OWN + "a", b"1")], [])
    with pytest.raises(UnavailableError, match="another `port`"):
        EmbeddedBroker(local.inbox, "127.0.0.1", local.broker.port)


def test_a_subscriber_with_a_session_gets_what_it_missed_or_left_unacknowledged(local):
    reader, writer = local.client(client_id="r", clean_session=False, manual_ack=True), local.client()
    subscribe(reader, "n")
    send(writer, "n", b"0")
    wait_for(lambda: reader.heard)
    reader.disconnect()
    for number in range(1, 50):
        send(writer, "n", b"%d" % number)
    reader = local.client(client_id="r", clean_session=False)
    wait_for(lambda: len(reader.heard) == 50)
    assert [int(payload) for _, payload, _ in reader.heard] == list(range(50))


def test_a_will_is_kept_when_the_keep_alive_runs_out_and_not_after_a_goodbye(local):
    for payload, goodbye in [(b"left", b"\xe0\x00"), (b"died", b"")]:
        raw = local.raw()
        raw.sendall(connect(0x06, 1, text(b"viptwin/hall/a") + text(payload)) + goodbye)
        assert until_closed(raw) == ACCEPTED
    assert wait_for(local.kept) == [(OWN + "a", b"died")]


def test_on_the_network_both_ports_want_the_right_login_and_each_refusal_is_logged(guarded, caplog):
    for name, password in [(None, ""), ("a", "wrong"), ("nobody\nERROR", "secret")]:
        assert guarded.client(name, password).answers[0][0] == "Bad user name or password"
    assert guarded.client("a", "wrong", protocol=MQTTv5).answers[0][0] == "Bad user name or password"
    message = publish(0x32, 1, b"1")
    for port, answer in [(guarded.plain_port, b"\x20\x02\x00\x04"), (guarded.broker.port, b"")]:
        raw = guarded.raw(port)
        raw.sendall(connect() + message)
        assert until_closed(raw) == answer
    assert not guarded.kept()
    wait_for(lambda: guarded.broker.refusals == 6)
    for words in ["127.0.0.1 was refused as 'a'", "gave no login", r"'nobody\nERROR'", "failed at TLS"]:
        wait_for(lambda words=words: words in caplog.text)
    raw = guarded.raw(guarded.plain_port)
    raw.sendall(connect(0xC2, more=text(b"a") + text(b"secret")) + message)
    assert raw.makefile("rb").read(8) == ACCEPTED + b"\x40\x02\x00\x01"


def test_a_device_publishes_only_to_its_own_topics(guarded):
    a, gateway = guarded.client("a", protocol=MQTTv5), guarded.client("gateway")
    allowed = [(a, OWN + "a"), (a, OWN + "a/2"), (gateway, "zigbee2mqtt/wall"), (gateway, OWN + "old-logger")]
    refused = [(a, topic) for topic in (OWN + "ab", OWN + "b", "viptwin/other/a", "zigbee2mqtt/wall", ALERTS)]
    refused += [(gateway, topic) for topic in (OWN + "b", OWN + "b/2", ALERTS, "viptwin-alerts/hall", "$SYS/x")]
    for client, topic in allowed + refused:
        send(client, topic, retain=True)
    guarded.client("b", will=OWN + "a").socket().shutdown(socket.SHUT_RDWR)
    wait_for(lambda: guarded.inbox.rejected_count() == len(refused) + 1)
    assert a.acknowledged == ["Success"] * 2 + ["Not authorized"] * 5
    assert guarded.inbox.retry() == 0
    assert [topic for topic, _ in guarded.kept()] == [topic for _, topic in allowed]
    assert guarded.inbox.rejected(1)[0].reason == "Device b published to the topic of device a."


def test_a_device_reads_nothing_and_takes_no_session_and_a_screen_reads_only_true_alerts(guarded):
    guarded.broker.publish_retained(ALERTS, b"first")
    screen = guarded.client("screen", client_id="same", clean_session=False)
    subscribe(screen, "#")
    gateway = guarded.client("gateway", client_id="same", clean_session=False)
    guarded.client("b", "wrong", client_id="same")
    subscribe(gateway, "#")
    send(guarded.client("a", client_id="same"), OWN + "a", retain=True)
    send(gateway, ALERTS, b"forged", retain=True)
    guarded.broker.publish_retained(ALERTS, b"second")
    wait_for(lambda: len(screen.heard) == 2)
    send(gateway, "last")
    assert screen.heard == [(ALERTS, b"first", True), (ALERTS, b"second", False)]
    assert (gateway.answers[0], gateway.heard) == (("Success", False), [])


def test_logins_come_and_go_while_it_runs(guarded, tmp_path):
    guarded.devices.add("new", b"other")
    time.sleep(0.05)
    new, b = guarded.client("new", "other", will=OWN + "new"), guarded.client("b")
    send(new, OWN + "new")
    guarded.devices.remove("new")
    wait_for(lambda: not new.is_connected())
    guarded.devices.add("new", b"third")
    assert guarded.client("new", "other").answers[0][0] != "Success"
    send(b, OWN + "b")
    assert guarded.kept() == [(OWN + "new", b"1"), (OWN + "b", b"1")]
    assert not any(b"secret" in path.read_bytes() or path.stat().st_mode & 0o077 for path in tmp_path.glob("devices*"))


def shake_hands(live, name, ca_file):
    context = ssl.create_default_context(cafile=ca_file)
    context.verify_flags |= ssl.VERIFY_X509_STRICT
    with context.wrap_socket(live.raw(), server_hostname=name) as secured:
        return secured.getpeercert()


def test_one_ca_file_serves_for_any_name_and_after_the_address_has_changed(tmp_path):
    with serving(tmp_path, names=["192.0.2.10"]) as live:
        (on_device := tmp_path / "copy.pem").write_bytes((tmp_path / "broker-ca.pem").read_bytes())
        for name in ("127.0.0.1", "vip.example.org", "192.0.2.10"):
            certificate = shake_hands(live, name, on_device)
        assert (certificate["notBefore"][-8:], certificate["notAfter"][-8:]) == ("1970 GMT", "9999 GMT")
        with pytest.raises(ssl.SSLCertVerificationError):
            shake_hands(live, "127.0.0.2", on_device)
    with serving(tmp_path, "127.0.0.2", names=[]) as live:
        shake_hands(live, "127.0.0.2", on_device)


def test_a_given_certificate_is_used_and_so_is_its_renewal(tmp_path):
    pem, ca_file, authority = tmp_path / "broker.pem", tmp_path / "ca.pem", trustme.CA()
    authority.cert_pem.write_to_path(ca_file)
    with pytest.raises(InputError, match="Cannot use `cert_file`"), serving(tmp_path, cert_file=ca_file):
        pass
    authority.issue_cert("old.example.org").private_key_and_cert_chain_pem.write_to_path(pem)
    with serving(tmp_path, cert_file=pem) as live:
        pem.write_text("half of a renewal")
        shake_hands(live, "old.example.org", ca_file)
        authority.issue_cert("new.example.org").private_key_and_cert_chain_pem.write_to_path(pem)
        shake_hands(live, "new.example.org", ca_file)


def test_clients_that_never_log_in_are_limited_and_lock_nobody_out(guarded, monkeypatch):
    monkeypatch.setattr(limits, "STRANGERS", 5)
    monkeypatch.setattr(limits, "LOGIN_S", 3)
    monkeypatch.setattr(server, "HANDSHAKE_S", 0.1)
    idle = [guarded.raw() for _ in range(20)]
    send(guarded.client("a"), OWN + "a")
    assert guarded.broker.refusals >= 15
    assert [until_closed(raw) for raw in idle] == [b""] * 20


def test_past_the_limit_the_login_with_the_most_connections_loses_one(guarded, monkeypatch):
    monkeypatch.setattr(limits, "CONNECTIONS", 4)
    b, many = guarded.client("b"), [guarded.client("a") for _ in range(6)]
    wait_for(lambda: [each.is_connected() for each in (b, *many)] == [True, False, False, False, True, True, True])


def test_sizes_are_limited(local, monkeypatch):
    for start in (b"\x10\xff\xff\xff\x7f", b"\x30\xff\xff\xff\x7f", b"GET / HTTP/1.1\r\n"):
        raw = local.raw()
        raw.sendall(start)
        raw.settimeout(limits.LOGIN_S / 2)
        assert until_closed(raw) == b""
    monkeypatch.setattr(limits, "PAYLOAD_BYTES", 10_000)
    client = local.client()
    for size in (1_000_000, 10_001, 10_000):
        send(client, OWN + "a", b"1" * size)
    assert local.kept() == [(OWN + "a", b"1" * 10_000)]
    assert [message.kind for message in local.inbox.rejected()] == ["size"] * 2


@settings(max_examples=300, deadline=None)
@given(st.sampled_from([b"", b"\0\4MQTT\4", b"\0\4MQTT\5", b"\0\1a"]), st.binary(max_size=40), st.integers(0x30, 0x3F))
def test_no_bytes_raise_anything_but_a_protocol_error(start, rest, first):
    with suppress(packets.ProtocolError):
        assert packets.parse_connect(start + rest).client_id.encode() in start + rest
    with suppress(packets.ProtocolError):
        assert (start + rest).endswith(packets.parse_publish(first, packets.Fields(start + rest), is_5=True)[0].payload)
