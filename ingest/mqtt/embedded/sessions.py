"""What the broker remembers of its clients, and passing messages on to those that subscribe. It is all in memory."""

import secrets
from collections import deque
from collections.abc import Callable
from typing import Protocol

from paho.mqtt.client import topic_matches_sub

from viptwin.ingest import limits
from viptwin.ingest.mqtt.embedded import packets
from viptwin.ingest.mqtt.embedded.packets import Connect, Publication

WINDOW = 20


class Peer(Protocol):
    def send(self, packet: bytes) -> None: ...
    def end(self) -> None: ...


class Session:
    def __init__(self, key: tuple[str, str], connect: Connect, may_read: Callable[[str], bool]) -> None:
        self.key, self.connect, self.may_read = key, connect, may_read
        self.peer: Peer | None = None
        self.subscriptions: dict[str, int] = {}  # each filter's QoS
        self.unreleased: dict[int, int] = {}  # by number, a hash of each message of QoS 2 that it may send again
        self._queue: deque[Publication] = deque(maxlen=limits.QUEUED_MESSAGES)
        self._unacknowledged: dict[int, Publication] = {}
        self._last_number = 0

    def resume(self, peer: Peer) -> None:
        self.peer = peer
        for number, message in self._unacknowledged.items():
            peer.send(packets.publish(message, number, self.connect.is_5, is_repeat=True))
        self._send_queued()

    def offer(self, message: Publication, filters: dict[str, int]) -> None:
        granted = [qos for wanted, qos in filters.items() if topic_matches_sub(wanted, message.topic)]
        if granted and self.may_read(message.topic):
            if qos := min(message.qos, max(granted)):
                self._queue.append(message._replace(qos=qos))
                self._send_queued()
            elif self.peer:
                self.peer.send(packets.publish(message._replace(qos=0), 0, self.connect.is_5))

    def acknowledge(self, number: int) -> None:
        self._unacknowledged.pop(number, None)
        self._send_queued()

    def _send_queued(self) -> None:
        while self.peer and self._queue and len(self._unacknowledged) < min(WINDOW, self.connect.window):
            self._last_number = number = self._last_number % 65_535 + 1
            if number not in self._unacknowledged:
                self._unacknowledged[number] = message = self._queue.popleft()
                self.peer.send(packets.publish(message, number, self.connect.is_5))


class Sessions:
    """A client id counts only within its login, so that no device can take another's session."""

    def __init__(self) -> None:
        self._sessions: dict[tuple[str, str], Session] = {}  # the one that connected last is last
        self._subscribers: set[Session] = set()
        self._retained: dict[str, Publication] = {}

    def open(self, peer: Peer, login_id: str, connect: Connect, may_read: Callable[[str], bool]) -> Session:
        assigned_id = "" if connect.client_id else secrets.token_hex(11)
        key = login_id, connect.client_id or assigned_id
        if earlier := self._sessions.get(key):
            self._forget(earlier)
            if earlier.peer:
                earlier.peer.end()
                earlier.peer = None
        if earlier and earlier.connect.keeps_session and not connect.starts_clean:
            session, session.connect = earlier, connect
        else:
            session = Session(key, connect, may_read)
        if len(self._sessions) >= 2 * limits.CONNECTIONS:
            self._forget(next(each for each in self._sessions.values() if not each.peer))
        self._sessions[key] = session
        if session.subscriptions:
            self._subscribers.add(session)
        peer.send(packets.connack(packets.SUCCESS, connect.is_5, session is earlier, assigned_id))
        session.resume(peer)
        return session

    def leave(self, session: Session, peer: Peer) -> None:
        if session.peer is peer:
            session.peer = None
            if not session.connect.keeps_session:
                self._forget(session)

    def subscribe(self, session: Session, filters: dict[str, int]) -> None:
        session.subscriptions |= filters
        self._subscribers.add(session)
        for message in self._retained.values():
            session.offer(message, filters)

    def pass_on(self, message: Publication) -> None:
        if message.retain:
            self._retained[message.topic] = message
            if not message.payload:
                del self._retained[message.topic]
        for session in self._subscribers:
            session.offer(message._replace(retain=False), session.subscriptions)

    def _forget(self, session: Session) -> None:
        del self._sessions[session.key]
        self._subscribers.discard(session)
