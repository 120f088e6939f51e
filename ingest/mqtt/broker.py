"""Connecting to a broker: TLS, login, and MQTT 5 where the broker speaks it."""

import secrets
import select
import ssl
import time
from collections.abc import Iterator, Sized
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from paho.mqtt.client import CallbackOnMessage, Client, ConnectFlags
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from viptwin.common.errors import InputError, UnavailableError
from viptwin.ingest.mqtt.login import credentials_prefix

MQTT_5, MQTT_3 = MQTTProtocolVersion.MQTTv5, MQTTProtocolVersion.MQTTv311
KEEPALIVE_S = 60
ANSWER_TIMEOUT_S = 15.0
NEVER_EXPIRE = 0xFFFFFFFF
WINDOW = 1000  # unacknowledged messages. A broker's default of 20 would cap each group commit at that.
REFUSED_LOGIN = ("Bad user name or password", "Not authorized")


@dataclass(frozen=True)
class Broker:
    url: str
    name: str = ""  # in the site file; "" for the main one
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    client_id: str | None = None

    def __post_init__(self) -> None:
        try:
            url = urlsplit(self.url)
            valid = url.scheme in ("mqtt", "mqtts") and url.hostname and url.port != 0 and "@" not in self.url
        except ValueError:
            valid = False
        if not valid:  # the URL is not echoed, since it may hold a password
            raise InputError(f"`url` in {self.table} must be mqtt://HOST[:PORT] or mqtts://HOST[:PORT], with no login.")
        if url.scheme == "mqtt" and (self.ca_file or self.cert_file):
            raise InputError(f"{self.table} names a certificate, but mqtt:// is not encrypted. Write mqtts://.")

    @property
    def part_name(self) -> str:
        return f"broker {self.name}".strip()

    @property
    def table(self) -> str:
        return f"[brokers.{self.name}]" if self.name else "[mqtt]"


class Link(NamedTuple):
    client: Client
    session_present: bool


class _RefusedVersionError(UnavailableError):
    pass


def connect(
    broker: Broker, session: str | None = None, on_message: CallbackOnMessage | None = None, may_use_5: bool = True
) -> Link:
    """An accepted connection, whose network loop the caller drives.

    With a `session` id the broker queues messages while we are away, and the caller acknowledges each one.
    """
    if may_use_5:
        with suppress(_RefusedVersionError):
            return _connect(broker, MQTT_5, session, on_message)
    return _connect(broker, MQTT_3, session, on_message)


def probe(broker: Broker) -> str:
    """Log in once, apart from the service's session, and say what answered."""
    with _visit(broker) as client:
        return f"{broker.url} accepts the connection (MQTT {'5' if client.protocol == MQTT_5 else '3.1.1'})"


def publish_retained(broker: Broker, topic: str, payload: bytes) -> None:
    """Send one retained message, and wait until the broker has it."""
    answers: list[ReasonCode] = []
    with _visit(broker) as client:
        client.on_publish = lambda _client, _data, _id, reason, _properties: answers.append(reason)
        client.publish(topic, payload, qos=1, retain=True)
        if not _await(client, answers):
            raise UnavailableError(f"The broker at {broker.url} did not confirm a message on {topic}.")
        if answers[0].is_failure:
            raise UnavailableError(f"The broker at {broker.url} refused a message on {topic}: {answers[0]}.")


def wait(client: Client, timeout_s: float) -> None:
    """Until there is something to read or write."""
    socket = client.socket()
    if socket and not (isinstance(socket, ssl.SSLSocket) and socket.pending()):
        select.select([socket], [socket] if client.want_write() else [], [], timeout_s)


def hang_up(client: Client) -> None:
    client.disconnect()
    if socket := client.socket():
        socket.close()


@contextmanager
def _visit(broker: Broker) -> Iterator[Client]:
    client = connect(broker).client
    try:
        yield client
    finally:
        hang_up(client)


def _connect(
    broker: Broker, version: MQTTProtocolVersion, session: str | None, on_message: CallbackOnMessage | None
) -> Link:
    client = Client(
        CallbackAPIVersion.VERSION2,
        client_id=session or f"viptwin-{secrets.token_hex(6)}",
        clean_session=None if version == MQTT_5 else session is None,
        protocol=version,
        reconnect_on_failure=False,
        manual_ack=True,
    )
    client.on_message = on_message
    answers: list[tuple[ConnectFlags, ReasonCode]] = []
    client.on_connect = lambda _client, _data, flags, reason, _properties: answers.append((flags, reason))
    if broker.username:
        client.username_pw_set(broker.username, broker.password)
    url = urlsplit(broker.url)
    if url.scheme == "mqtts":
        client.tls_set_context(_tls_context(broker))
    options: dict[str, Any] = {}
    if version == MQTT_5 and session:
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.SessionExpiryInterval = NEVER_EXPIRE
        properties.ReceiveMaximum = WINDOW
        options = {"clean_start": False, "properties": properties}
    try:
        client.connect(
            url.hostname or "", url.port or (8883 if url.scheme == "mqtts" else 1883), KEEPALIVE_S, **options
        )
    except (OSError, UnicodeError) as error:
        fix = "`ca_file` and the host's name" if isinstance(error, ssl.SSLError) else "that it runs, and `url`"
        raise UnavailableError(
            f"Cannot reach the broker at {broker.url}: {error}. Check {fix} in {broker.table}."
        ) from error
    if _await(client, answers) and not answers[0][1].is_failure:
        return Link(client, answers[0][0].session_present)
    hang_up(client)
    raise _refusal(broker, str(answers[0][1]) if answers else None)


def _refusal(broker: Broker, reason: str | None) -> UnavailableError:
    if reason in REFUSED_LOGIN:
        prefix = credentials_prefix(broker.name)
        return UnavailableError(
            f"The broker at {broker.url} refused the login: {reason}. Set {prefix}USERNAME and {prefix}PASSWORD."
        )
    # A broker of version 3.1.1 refuses version 5 in several ways, or only hangs up.
    if reason:
        return _RefusedVersionError(f"The broker at {broker.url} refused the connection: {reason}.")
    return _RefusedVersionError(
        f"{broker.url} did not answer as an MQTT broker. Check the port in {broker.table}, "
        "and whether it needs mqtts:// or a client certificate."
    )


def _tls_context(broker: Broker) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=broker.ca_file)
        if broker.cert_file:
            context.load_cert_chain(broker.cert_file, broker.key_file, password="")  # never prompt
    except OSError as error:
        raise InputError(
            f"Cannot use `ca_file`, `cert_file` or `key_file` in {broker.table}: {error}. "
            "They must be PEM files, and the key must have no passphrase."
        ) from error
    return context


def _await(client: Client, answers: Sized) -> bool:
    deadline = time.monotonic() + ANSWER_TIMEOUT_S
    while not answers and time.monotonic() < deadline:
        wait(client, 0.25)
        if client.loop_read() or client.loop_write():
            break
    return bool(answers)
