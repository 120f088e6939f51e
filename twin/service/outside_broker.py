"""For `viptwin check`: whether a broker that is not ours keeps readings while the service is away."""

import secrets
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from urllib.parse import urlsplit

from paho.mqtt.client import Client, MQTTMessage

from viptwin.ingest.errors import UnavailableError
from viptwin.ingest.hosts import is_loopback
from viptwin.ingest.mqtt.broker import Broker, connect, hang_up, probe, wait
from viptwin.ingest.verdict import Verdict

TOPIC = "$viptwin-check"  # no wildcard matches a leading $, so nobody else hears it
MESSAGES = 2_000  # Mosquitto keeps 1,000 unless told otherwise
QUIET_S = 3.0


def verdict(broker: Broker, site_id: str) -> Verdict:
    found, risks, kept, keeps_qos_0 = f"{probe(broker)}.", [], 0, False
    with suppress(UnavailableError):  # a broker may refuse the session, or hang up at the topic
        kept, keeps_qos_0 = _kept_while_away(broker, f"viptwin-check-{site_id}", f"{TOPIC}/{site_id}")
    if kept == MESSAGES:
        found += f" It kept all {MESSAGES:,} test messages for a subscriber that was away."
    elif kept:
        risks.append(
            f"It kept only {kept:,} of {MESSAGES:,} test messages for a subscriber that was away, so it loses readings "
            "while the service is stopped or behind. In Mosquitto, set `max_queued_messages 1000000`."
        )
    else:
        risks.append(
            "It kept no test message for a subscriber that was away, so it may lose readings while the service is "
            f"stopped. Let this login keep a session, and publish and subscribe to {TOPIC}/# at QoS 1."
        )
    if kept and not keeps_qos_0:
        risks.append(
            "It drops messages of QoS 0, which most devices send, while the service is stopped. "
            "In Mosquitto, set `upgrade_outgoing_qos true`."
        )
    url = urlsplit(broker.url)
    if url.scheme == "mqtt" and not is_loopback(url.hostname or ""):
        risks.append(f"The login and the readings cross the network unencrypted. Use mqtts:// in {broker.table}.")
    return Verdict(found, risks)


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
