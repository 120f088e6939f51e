"""This computer's clock can be wrong too. Messages that only seemed to come from the future get a second try."""

import logging
import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace

from viptwin.common.jobs import PATIENCE_S, Status
from viptwin.ingest.decoders.times import AHEAD
from viptwin.ingest.inbox import Inbox
from viptwin.ingest.message import Message, MessageProblem

LEAP_MS = 3_600_000
AGREES_MS = 900_000
REMEMBER_EVERY_MS = 600_000
DOUBT_AFTER_MESSAGES = 10

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Memory:
    seen_ms: int = 0  # the clock, when it was last read
    agreed_ms: int = -1  # the arrival of the last message whose own time confirmed the clock
    # The latest leap forward, which may have corrected the arrivals between these two times.
    leap_ms: int = 0
    doubtful_after_ms: int = 0
    doubtful_before_ms: int = 0


def is_ahead(problem: MessageProblem | None) -> bool:
    return problem is not None and problem.kind == "clock" and AHEAD in problem.reason


class HostClock:
    """A leap is a correction or a time without power, and nothing tells which.

    So it excuses a message only by its own length, and only if no device has confirmed the old clock since.
    """

    def __init__(self, inbox: Inbox) -> None:
        self._inbox = inbox
        self._memory: _Memory | None = None
        self._remembered_ms = 0
        self._ahead_in_a_row = 0
        self._doubted_at = time.monotonic()
        self._has_compared = False

    def look(self) -> None:
        """Call it often. After a leap, it puts the messages that may be excused back in line."""
        memory = self._memory or _Memory(**self._inbox.recall("clock", dict[str, int]()))
        now_ms = time.time_ns() // 1_000_000
        leap_ms = now_ms - memory.seen_ms
        if leap_ms < -LEAP_MS:  # what confirmed the old clock says nothing of this one
            memory = _Memory(now_ms, min(memory.agreed_ms, now_ms - LEAP_MS))
        if memory.seen_ms and leap_ms > LEAP_MS:
            memory = _Memory(now_ms, memory.agreed_ms, leap_ms, memory.agreed_ms, now_ms - leap_ms // 2)
            if count := self._inbox.retry("clock", memory.doubtful_after_ms):
                log.info("The clock has leapt forward. Trying %d rejected message(s) again.", count)
        memory = replace(memory, seen_ms=now_ms)
        if abs(now_ms - self._remembered_ms) > REMEMBER_EVERY_MS:
            self._inbox.remember("clock", asdict(memory))
            self._remembered_ms = now_ms
        self._memory = memory

    def corrected_arrival_ms(self, message: Message) -> int | None:
        memory = self._memory
        if memory and memory.doubtful_after_ms < message.arrived_ms < memory.doubtful_before_ms:
            return message.arrived_ms + memory.leap_ms
        return None

    def compare(self, message: Message, pairs: Mapping[str, list[float]], problem: MessageProblem | None) -> None:
        """Learn from a decoded message what its device makes of our clock."""
        if is_ahead(problem):
            if self._ahead_in_a_row < DOUBT_AFTER_MESSAGES:
                self._doubted_at = time.monotonic()
            self._ahead_in_a_row += 1
        elif pairs and (time_ms := next(iter(pairs.values()))[-2]) != message.arrived_ms:
            self._ahead_in_a_row, self._has_compared = 0, True
            memory = self._memory
            # Once a minute is exact enough, and keeps this off the path of a backlog.
            is_due = memory and message.arrived_ms > memory.agreed_ms + 60_000
            if memory and is_due and abs(time_ms - message.arrived_ms) < AGREES_MS:
                if memory.agreed_ms < message.arrived_ms - REMEMBER_EVERY_MS:
                    self._remembered_ms = 0
                self._memory = replace(memory, agreed_ms=message.arrived_ms)

    def status(self) -> Status:
        if self._ahead_in_a_row < DOUBT_AFTER_MESSAGES:
            return Status("clock", tried=self._has_compared)
        problem = (
            f"Every message now has a time {AHEAD}, and is rejected. "
            "If this computer's clock is behind, set it, and they are stored. Otherwise set the devices' clocks."
        )
        return Status("clock", problem=problem, urgent=time.monotonic() - self._doubted_at >= PATIENCE_S)
