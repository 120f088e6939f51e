"""The group commit: messages gather while the inbox writes, and each is answered once the inbox has it."""

import threading
from collections.abc import Callable
from typing import NamedTuple

from viptwin.ingest import limits
from viptwin.ingest.inbox import Inbox
from viptwin.ingest.message import Message, MessageProblem
from viptwin.ingest.mqtt.embedded.sessions import Peer

Answers = dict[Peer, bytearray]


class Held(NamedTuple):
    message: Message | None  # None if there is nothing to store. Its answer still waits its turn.
    refusal: str | None
    peer: Peer
    answer: bytes


class GroupCommit:
    """One thread holds messages, and another commits them."""

    def __init__(self, inbox: Inbox, send: Callable[[Answers], object]) -> None:
        self.last_arrival_ms: int | None = None
        self._inbox, self._send = inbox, send
        self._held: list[Held] = []
        self._held_bytes = 0
        self._is_closed = False
        self._filled = threading.Condition()

    def __len__(self) -> int:
        return len(self._held)

    @property
    def is_full(self) -> bool:
        return self._held_bytes >= limits.HELD_BYTES

    def hold(self, held: Held) -> None:
        size = len(held.message.payload) + len(held.message.topic) if held.message else 0
        with self._filled:
            if not self._is_closed:
                self._held.append(held)
                self._held_bytes += size + limits.MESSAGE_OVERHEAD_BYTES
                self._filled.notify()

    def commit(self, wait_s: float = 0) -> None:
        """If the inbox raises, all stays held and unanswered."""
        with self._filled:
            self._filled.wait_for(lambda: self._held, wait_s)
            group, group_bytes = self._held.copy(), self._held_bytes
        if not group:
            return
        taken = [held.message for held in group if held.message and not held.refusal]
        refused = [
            (held.message, MessageProblem("forbidden", held.refusal)) for held in group if held.message and held.refusal
        ]
        if taken:
            self.last_arrival_ms = taken[-1].arrived_ms
        if taken or refused:
            self._inbox.add(taken, refused)
        with self._filled:
            del self._held[: len(group)]
            self._held_bytes -= group_bytes
        answers: Answers = {}
        for held in group:
            answers.setdefault(held.peer, bytearray()).extend(held.answer)
        self._send(answers)

    def close(self) -> None:
        """What comes from now on is neither kept nor answered."""
        with self._filled:
            self._is_closed = True
