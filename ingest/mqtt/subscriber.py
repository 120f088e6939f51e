"""From a broker into the inbox: read until the socket runs dry, commit that group, then acknowledge it."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Protocol, TypeVar
from urllib.parse import urlsplit

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from viptwin.common.errors import UnavailableError
from viptwin.common.jobs import Job, Postponed, Status
from viptwin.ingest import limits
from viptwin.ingest.message import Message
from viptwin.ingest.mqtt.broker import MQTT_5, WINDOW, Broker, connect, hang_up, wait

log = logging.getLogger(__name__)

DROPPED_TOPIC = "$SYS/broker/publish/messages/dropped"
FILTERS_A_REQUEST = 8  # the most that AWS IoT Core takes
AWS_HOSTS = (".amazonaws.com", ".amazonaws.com.cn")
IDLE_S = 0.25
# A broker gives a session to whoever connected last, and Mosquitto before 2.0.15 does not say why it hangs up.
# So this many connections in a row, each accepted and soon ended, are the sign of a rival.
RIVAL_AFTER_LOSSES = 4
STEADY_S = 30.0
Remembered = TypeVar("Remembered")


class InboxLike(Protocol):
    """What it needs of an `Inbox`."""

    def add(self, messages: Sequence[Message]) -> None: ...
    def recall(self, name: str, default: Remembered) -> Remembered: ...
    def remember(self, name: str, value: object) -> None: ...


class Subscriber(Job):
    """paho's own thread can end unnoticed, so this one drives paho's network loop itself."""

    def __init__(self, broker: Broker, site_id: str, filters: Sequence[str], inbox: InboxLike) -> None:
        super().__init__(broker.part_name, self._step, dies_of_bugs=True)
        self.subscribed = threading.Event()
        self._broker, self._filters, self._inbox = broker, list(filters), inbox
        self._wanted = self._filters
        self._session = broker.client_id or "-".join(filter(None, ["viptwin", site_id, broker.name]))
        self._memory = f"filters of {self._session} at {broker.url}"
        self._client: Client | None = None
        self._held: list[Message] = []
        self._held_bytes = 0
        self._to_acknowledge: list[tuple[int, int]] = []  # each one's number and QoS
        self._requests: dict[int | None, Sequence[str]] = {}
        self._refusal: str | None = None
        self._backlog: Counter[bool] | None = None  # messages since connecting, by whether they were of QoS 0
        self._connected_at = self._heard_at = 0.0
        self._quick_losses = 0
        self._has_been_steady = False
        self._may_use_5 = True
        # AWS IoT Core may hang up on a subscription to a $ topic. Under another name, it is known by doing so.
        self._may_ask_for_drops = not (urlsplit(broker.url).hostname or "").endswith(AWS_HOSTS)
        self._drops_request: int | None = None  # while it is unanswered

    def status(self) -> Status:
        status = super().status()
        if self._quick_losses < RIVAL_AFTER_LOSSES:
            return status._replace(tried=status.tried and self._has_been_steady)
        return status._replace(problem=self._rival, urgent=True)

    @property
    def _rival(self) -> str:
        return (
            f"{self._broker.url} keeps accepting our connection and then ending it. Most likely another viptwin uses "
            f"the client id {self._session}, and each gets only some of the readings. "
            f"Stop it, or give it its own `client_id` in {self._broker.table}."
        )

    def follow(self, filters: Sequence[str]) -> None:
        """Change the topics while it stays connected. Any thread may call this."""
        self._wanted = list(filters)

    def _resubscribe(self) -> None:
        wanted, earlier = self._wanted, self._filters
        self._filters = wanted
        if wanted == earlier or not (client := self._client):  # without one, the next connection sees to it
            return
        self._refusal = self._refusal if set(earlier) <= set(wanted) else None
        self._subscribe(client, sorted(set(wanted) - set(earlier)), earlier)
        # Should the connection end before the broker has these, the next one ends the old ones again.
        self._inbox.remember(self._memory, sorted({*self._inbox.recall(self._memory, list[str]()), *earlier, *wanted}))

    def _subscribe(self, client: Client, new: list[str], earlier: list[str]) -> None:
        # The new ones first, so that a topic which passes from one filter to another is never uncovered.
        for filters in _requests(new):
            self._requests[client.subscribe([(topic, 1) for topic in filters])[1]] = filters
        for filters in _requests(sorted(set(earlier) - set(self._filters))):
            client.unsubscribe(filters)

    def _step(self) -> str | None:
        self._resubscribe()
        if self._held_bytes >= limits.HELD_BYTES:
            self._commit()
        client = self._client or self._connect(watch_backlog=True)
        connected = False
        try:
            connected = self._read(client)
        finally:
            if not connected:
                self._disconnect()
        self._commit()
        if time.monotonic() - self._connected_at > STEADY_S:
            self._quick_losses, self._has_been_steady = 0, True
        if not connected:
            raise self._lost()
        if self._requests:  # the broker has yet to answer
            raise Postponed
        if not self.subscribed.is_set():
            self._ask_for_drops(client)
            self.subscribed.set()
            self._inbox.remember(self._memory, self._filters)
        if time.monotonic() - self._heard_at > IDLE_S:
            self._end_backlog()
        return self._rival if self._quick_losses >= RIVAL_AFTER_LOSSES else self._refusal

    def _lost(self) -> UnavailableError:
        self._quick_losses += 1
        if self._drops_request is not None:
            self._may_ask_for_drops = False
        if self._quick_losses >= RIVAL_AFTER_LOSSES:
            return UnavailableError(self._rival)
        return UnavailableError(f"Lost the connection to {self._broker.url}; reconnecting.")

    def _ask_for_drops(self, client: Client) -> None:
        # Brokers that speak only 3.1.1, such as The Things Stack, keep no such count.
        if client.protocol == MQTT_5 and self._may_ask_for_drops:
            self._drops_request = client.subscribe(DROPPED_TOPIC, 1)[1]

    def finish(self) -> None:
        with suppress(UnavailableError):  # after a long wait, the inbox may be closed
            self._commit()
        self._disconnect()

    def _end_backlog(self) -> None:
        """For each message of QoS 0 queued beyond the window, Mosquitto 2.0 holds one back until we connect again."""
        backlog, self._backlog = self._backlog, None
        if backlog and backlog[True] and backlog[False] >= WINDOW:
            log.warning(
                "%s sent a backlog of mixed QoS. In Mosquitto, set `upgrade_outgoing_qos true`.", self._broker.url
            )
            self._disconnect()
            self._connect(watch_backlog=False)

    def _connect(self, watch_backlog: bool) -> Client:
        earlier = self._inbox.recall(self._memory, list[str]())
        self._commit()
        try:
            client, session_present = connect(self._broker, self._session, self._receive, self._may_use_5)
        except UnavailableError:
            self._quick_losses = 0  # a broker that restarts is no rival
            raise
        self._client, self._requests, self._refusal, self._drops_request = client, {}, None, None
        self._connected_at = time.monotonic()
        self._backlog = Counter() if watch_backlog and session_present else None
        client.on_subscribe = self._on_subscribe
        # The broker may have lost the session, so subscribe every time.
        self._subscribe(client, self._filters, earlier)
        # Brokers that speak only 3.1.1, such as The Things Stack, keep no such promise.
        if client.protocol == MQTT_5 and earlier and not session_present:
            log.warning(
                "%s had forgotten our session, so what was published while we were away is lost. "
                "In Mosquitto, set `persistence true`.",
                self._broker.url,
            )
        return client

    def _disconnect(self) -> None:
        self.subscribed.clear()
        self._to_acknowledge.clear()  # on another connection, these numbers would mean other messages
        if client := self._client:
            self._client = None
            hang_up(client)

    def _read(self, client: Client) -> bool:
        """Take what the socket has, waiting briefly if it has nothing. False if the connection is lost."""
        wait(client, 0 if self._held else 0.25)
        for _ in range(WINDOW):
            before = len(self._held)
            if failure := client.loop_read():
                if failure == MQTTErrorCode.MQTT_ERR_PROTOCOL and client.protocol == MQTT_5:
                    self._give_up_mqtt_5()
                return False
            if len(self._held) == before or self._held_bytes >= limits.HELD_BYTES:
                break
        return not (client.loop_write() or client.loop_misc())

    def _give_up_mqtt_5(self) -> None:
        """paho refuses some properties that brokers pass on. Resent forever, one such message would block all."""
        self._may_use_5 = False
        log.warning(
            "%s sent a message whose MQTT 5 properties cannot be read. Using MQTT 3.1.1, which has none, "
            "until the service restarts.",
            self._broker.url,
        )

    def _commit(self) -> None:
        if self._held:
            self._inbox.add(self._held)
            self._held, self._held_bytes = [], 0
        if self._client:
            for number, qos in self._to_acknowledge:
                self._client.ack(number, qos)
        self._to_acknowledge.clear()

    def _receive(self, _client: Client, _data: object, message: MQTTMessage) -> None:
        payload, retained = bytes(message.payload), message.retain
        try:
            topic = message.topic
        except UnicodeDecodeError:  # a broker should have refused it
            topic = "\N{REPLACEMENT CHARACTER}"
        if message.qos:
            self._to_acknowledge.append((message.mid, message.qos))
        if topic == DROPPED_TOPIC:
            if payload.isdigit() and int(payload):
                log.warning(
                    "%s has dropped %d messages since it started, perhaps ours. Raise its `max_queued_messages`.",
                    self._broker.url,
                    int(payload),
                )
            return
        arrived_ms = time.time_ns() // 1_000_000
        if not retained:
            self._heard_at = time.monotonic()
            if self._backlog is not None:
                self._backlog[not message.qos] += 1
        self._held.append(Message(arrived_ms, self._broker.name, topic, payload, retained))
        self._held_bytes += len(payload) + len(topic) + limits.MESSAGE_OVERHEAD_BYTES

    def _on_subscribe(
        self, _client: Client, _data: object, number: int, reasons: list[ReasonCode], _: Properties | None
    ) -> None:
        if number == self._drops_request:
            self._drops_request = None
        for topic, reason in zip(self._requests.pop(number, ()), reasons, strict=False):
            if reason.is_failure:
                self._refusal = f"{self._broker.url} refused the subscription to {topic}: {reason}. Check its ACL."


def _requests(filters: list[str]) -> list[list[str]]:
    return [filters[start : start + FILTERS_A_REQUEST] for start in range(0, len(filters), FILTERS_A_REQUEST)]
