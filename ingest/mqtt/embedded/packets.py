"""The packets of MQTT 3.1, 3.1.1 and 5 that a broker reads and writes (OASIS standards, chapters 2 and 3)."""

import asyncio
from collections.abc import Callable
from typing import NamedTuple

from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from viptwin.ingest import limits

CONNECT, CONNACK, PUBLISH, PUBACK, PUBREC, PUBREL, PUBCOMP = range(1, 8)
SUBSCRIBE, SUBACK, UNSUBSCRIBE, UNSUBACK, PINGREQ, PINGRESP, DISCONNECT = range(8, 15)
# MQTT 5's reasons. Of these, 3.1.1 has only the refusals of a connection, under other numbers.
SUCCESS, UNSUPPORTED_VERSION, BAD_LOGIN, NOT_AUTHORIZED = 0, 0x84, 0x86, 0x87
_OLDER_REASONS = {SUCCESS: 0, UNSUPPORTED_VERSION: 1, BAD_LOGIN: 4}
_VERSIONS = {("MQIsdp", 3), ("MQTT", 4), ("MQTT", 5)}
_PIECE_BYTES = 4096
_MOST_LEVELS = 200


class ProtocolError(Exception):
    """Its message ends a sentence that begins with the client."""


class VersionError(ProtocolError):
    pass


class Publication(NamedTuple):
    topic: str
    payload: bytes
    qos: int
    retain: bool


class Connect(NamedTuple):
    is_5: bool
    client_id: str
    starts_clean: bool
    keeps_session: bool
    keepalive_s: int
    window: int  # how many unacknowledged messages it takes
    will: Publication | None
    username: str
    password: bytes


class Fields:
    """Takes a packet's fields in turn."""

    def __init__(self, body: bytes) -> None:
        self._body, self._at = body, 0

    def __bool__(self) -> bool:
        return self._at < len(self._body)

    def take(self, count: int) -> bytes:
        start, self._at = self._at, self._at + count
        if self._at > len(self._body):
            raise ProtocolError("sent a packet that ends too soon.")
        return self._body[start : self._at]

    def number(self, size: int = 2) -> int:
        return int.from_bytes(self.take(size))

    def binary(self) -> bytes:
        return self.take(self.number())

    def text(self) -> str:
        try:
            return self.binary().decode()
        except UnicodeDecodeError:
            raise ProtocolError("sent text that is not UTF-8.") from None

    def topic_filter(self) -> str:
        topic = self.text()
        if not topic or "\0" in topic or topic.count("/") >= _MOST_LEVELS:
            raise ProtocolError(f"sent a topic that is empty, holds a NUL, or has over {_MOST_LEVELS} levels.")
        return topic

    def topic(self) -> str:
        topic = self.topic_filter()
        if "+" in topic or "#" in topic:
            raise ProtocolError("published to a topic with + or # in it.")
        return topic

    def properties(self) -> bytes:
        length = 0
        for shift in range(0, 28, 7):
            length |= ((byte := self.number(1)) & 127) << shift
            if byte < 128:
                break
        return self.take(length)

    def rest(self) -> bytes:
        return self._body[self._at :]


async def read(reader: asyncio.StreamReader, on_progress: Callable[[], None] | None) -> tuple[int, bytes]:
    """A packet's first byte and body. Without `on_progress` it must be a connection's first, the CONNECT.

    Of an oversized message it keeps enough for the inbox to see that it is one.
    """
    first, byte = await reader.readexactly(2)
    if (first == CONNECT << 4) != (on_progress is None):
        raise ProtocolError("speaks TLS to a port that has none." if first == 0x16 else "does not speak MQTT.")
    length, shift = byte & 127, 7
    while byte > 127:
        if shift > 21:
            raise ProtocolError("does not speak MQTT.")
        (byte,) = await reader.readexactly(1)
        length, shift = length | (byte & 127) << shift, shift + 7
    if first >> 4 != PUBLISH and length > limits.CONTROL_PACKET_BYTES:
        raise ProtocolError(f"sent a packet of over {limits.CONTROL_PACKET_BYTES:,} bytes that is no message.")
    if length <= _PIECE_BYTES or on_progress is None:
        return first, await reader.readexactly(length)
    body = bytearray()
    for start in range(0, length, _PIECE_BYTES):
        piece = await reader.readexactly(min(_PIECE_BYTES, length - start))
        on_progress()
        if start <= limits.PAYLOAD_BYTES + limits.CONTROL_PACKET_BYTES:
            body += piece
    return first, bytes(body)


def parse_connect(body: bytes) -> Connect:
    fields = Fields(body)
    name, version = fields.text(), fields.number(1)
    if (name, version) not in _VERSIONS:
        raise VersionError("speaks none of MQTT 3.1, 3.1.1 and 5.")
    is_5, flags, keepalive_s = version == 5, fields.number(1), fields.number()
    wishes = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    if is_5:
        given = fields.properties()
        try:
            wishes.unpack(_sized(given))  # type: ignore[no-untyped-call]
        except Exception:  # paho raises many kinds
            raise ProtocolError("sent MQTT 5 properties that cannot be read.") from None
    client_id, will, starts_clean = fields.text(), None, bool(flags & 0x02)
    if flags & 0x04:
        if is_5:
            fields.properties()
        will = Publication(fields.topic(), fields.binary(), flags >> 3 & 3, bool(flags & 0x20))
    return Connect(
        is_5,
        client_id,
        starts_clean,
        keeps_session=bool(getattr(wishes, "SessionExpiryInterval", 0)) if is_5 else not starts_clean,
        keepalive_s=keepalive_s,
        window=getattr(wishes, "ReceiveMaximum", 65_535),
        will=will,
        username=fields.text() if flags & 0x80 else "",
        password=fields.binary() if flags & 0x40 else b"",
    )


def parse_publish(first: int, fields: Fields, is_5: bool) -> tuple[Publication, int]:
    """The message, and its number."""
    topic, qos = fields.topic(), first >> 1 & 3
    if qos == 3:
        raise ProtocolError("published at QoS 3.")
    number = fields.number() if qos else 0
    if is_5:
        fields.properties()
    return Publication(topic, fields.rest(), qos, bool(first & 1)), number


def connack(reason: int, is_5: bool, session_present: bool = False, assigned_id: str = "") -> bytes:
    if not is_5:
        return packet(CONNACK, bytes([session_present, _OLDER_REASONS[reason]]))
    no_subscription_ids = b"\x29\x00"
    properties = no_subscription_ids + (b"\x12" + _text(assigned_id) if assigned_id else b"")
    return packet(CONNACK, bytes([session_present, reason]) + _sized(properties))


def publish(message: Publication, number: int, is_5: bool, is_repeat: bool = False) -> bytes:
    head = _text(message.topic) + (number.to_bytes(2) if message.qos else b"") + b"\0" * is_5
    return packet(PUBLISH, head + message.payload, is_repeat << 3 | message.qos << 1 | message.retain)


def answer(kind: int, number: int, more: bytes = b"") -> bytes:
    return packet(kind, number.to_bytes(2) + more)


def packet(kind: int, body: bytes = b"", flags: int = 0) -> bytes:
    return bytes([kind << 4 | flags]) + _sized(body)


def _text(text: str) -> bytes:
    return len(encoded := text.encode()).to_bytes(2) + encoded


def _sized(body: bytes) -> bytes:
    length, digits = len(body), bytearray()
    while length > 127:
        digits.append(length & 127 | 128)
        length >>= 7
    return bytes([*digits, length]) + body
