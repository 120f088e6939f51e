"""A site's brokers: setting up the embedded one, and what `viptwin check` says of it and of any other."""

import secrets
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from datetime import UTC, datetime, timedelta
from urllib.parse import urlsplit

from paho.mqtt.client import Client, MQTTMessage

from viptwin.common.errors import InputError, UnavailableError
from viptwin.common.hosts import is_loopback
from viptwin.common.verdict import Verdict
from viptwin.ingest.inbox import Inbox
from viptwin.ingest.mqtt import devices
from viptwin.ingest.mqtt.broker import Broker, connect, hang_up, probe, wait
from viptwin.ingest.mqtt.embedded.certificates import GivenCertificate, OwnCertificate
from viptwin.ingest.mqtt.embedded.server import EmbeddedBroker, Network, listen
from viptwin.service.storage.locks import is_serving
from viptwin.site.model import Site

RENEW_WITHIN = timedelta(days=14)
TOPIC = "$viptwin-check"  # no wildcard matches a leading $, so nobody else hears it
MESSAGES = 2_000  # Mosquitto keeps 1,000 unless told otherwise
QUIET_S = 3.0


def own_prefix(site: Site) -> str:
    return f"viptwin/{site.site.id}/"


def embedded_broker(site: Site, inbox: Inbox) -> EmbeddedBroker:
    mqtt, alert_topic = site.mqtt, site.alerts.topic or f"viptwin-alerts/{site.site.id}"
    network = Network(
        site.data_dir, own_prefix(site), alert_topic, mqtt.plain_port, mqtt.names, mqtt.cert_file, mqtt.key_file
    )
    return EmbeddedBroker(inbox, mqtt.host, mqtt.listening_port, network if mqtt.is_on_network else None)


def check_embedded(site: Site) -> Verdict:
    mqtt = site.mqtt
    if not is_serving(site.data_dir):
        listen(mqtt.host, mqtt.listening_port).close()
        if mqtt.is_on_network and mqtt.plain_port is not None:
            listen(mqtt.host, mqtt.plain_port, "plain_port").close()
    place = f"embedded, on {mqtt.host} port {mqtt.listening_port}"
    if not mqtt.is_on_network:
        return Verdict(f"{place}, for this machine only.")
    given = GivenCertificate(mqtt.cert_file, mqtt.key_file) if mqtt.cert_file else None
    if given and given.expires < datetime.now(UTC):
        raise InputError(_expiry(given))
    count = len(logins(site))
    return Verdict(f"{place}, with TLS and {count:,} device login{'' if count == 1 else 's'}.", risks(site, given))


def risks(site: Site, certificate: OwnCertificate | GivenCertificate | None) -> list[str]:
    found = []
    if site.mqtt.is_on_network and site.mqtt.plain_port is not None:
        found.append(
            f"Passwords and readings sent to port {site.mqtt.plain_port} can be read on the network. "
            "Move its devices to TLS, and remove `plain_port` under [mqtt]."
        )
    if isinstance(certificate, GivenCertificate):
        certificate.refresh()
        if certificate.expires < datetime.now(UTC) + RENEW_WITHIN:
            found.append(_expiry(certificate))
    return found


def logins(site: Site) -> list[devices.Login]:
    if not (site.data_dir / devices.FILE_NAME).exists():
        return []
    with devices.Devices(site.data_dir) as opened:
        return opened.logins()


def _expiry(certificate: GivenCertificate) -> str:
    return (
        f"Devices refuse the broker's certificate from {certificate.expires:%Y-%m-%d}, when it expires. "
        "Renew `cert_file` under [mqtt]."
    )


def check_outside(broker: Broker, site_id: str) -> Verdict:
    found, unsafe, kept, keeps_qos_0 = f"{probe(broker)}.", [], 0, False
    with suppress(UnavailableError):  # a broker may refuse the session, or hang up at the topic
        kept, keeps_qos_0 = _kept_while_away(broker, f"viptwin-check-{site_id}", f"{TOPIC}/{site_id}")
    if kept == MESSAGES:
        found += f" It kept all {MESSAGES:,} test messages for a subscriber that was away."
    elif kept:
        unsafe.append(
            f"It kept only {kept:,} of {MESSAGES:,} test messages for a subscriber that was away, so it loses readings "
            "while the service is stopped or behind. In Mosquitto, set `max_queued_messages 1000000`."
        )
    else:
        unsafe.append(
            "It kept no test message for a subscriber that was away, so it may lose readings while the service is "
            f"stopped. Let this login keep a session, and publish and subscribe to {TOPIC}/# at QoS 1."
        )
    if kept and not keeps_qos_0:
        unsafe.append(
            "It drops messages of QoS 0, which most devices send, while the service is stopped. "
            "In Mosquitto, set `upgrade_outgoing_qos true`."
        )
    url = urlsplit(broker.url)
    if url.scheme == "mqtt" and not is_loopback(url.hostname or ""):
        unsafe.append(f"The login and the readings cross the network unencrypted. Use mqtts:// in {broker.table}.")
    return Verdict(found, unsafe)


def _kept_while_away(broker: Broker, session: str, topic: str) -> tuple[int, bool]:
    """How many messages of QoS 1, and whether one of QoS 0."""
    run = secrets.token_bytes(8)
    heard: set[bytes] = set()
    answers: list[object] = []

    def on_message(client: Client, _: object, message: MQTTMessage) -> None:
        if message.topic == topic:
            client.ack(message.mid, message.qos)
            if message.payload.startswith(run):  # and not left by a check that was cut short
                heard.add(bytes(message.payload))

    def visit(opened: ExitStack, session: str | None) -> Client:
        client = connect(broker, session, on_message).client
        client.on_subscribe = client.on_unsubscribe = client.on_publish = lambda *answer: answers.append(answer)
        opened.callback(hang_up, client)
        answers.clear()
        return client

    with ExitStack() as opened:
        client = visit(opened, session)
        client.subscribe(topic, qos=1)
        client.publish(topic, run, qos=1)
        if not _reaches(client, lambda: len(heard), 1):  # a broker that refuses the topic gets no more
            return 0, False
    with ExitStack() as opened:
        client = visit(opened, None)
        client.publish(topic, run + b"once", qos=0)
        for number in range(MESSAGES):
            client.publish(topic, run + b"%d" % number, qos=1)
        _reaches(client, lambda: len(answers), 1 + MESSAGES)
    with ExitStack() as opened:
        client = visit(opened, session)
        _reaches(client, lambda: len(heard), 2 + MESSAGES)
        client.unsubscribe(topic)
        _reaches(client, lambda: len(answers), 1)
    return len(heard - {run, run + b"once"}), run + b"once" in heard


def _reaches(client: Client, count: Callable[[], int], goal: int) -> bool:
    """It gives up once the count stands still."""
    last, since = count(), time.monotonic()
    while last < goal and time.monotonic() - since < QUIET_S:
        wait(client, 0.25)
        if client.loop_read() or client.loop_write():
            break
        if count() > last:
            last, since = count(), time.monotonic()
    return count() >= goal
