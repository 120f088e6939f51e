"""Rejected messages, grouped by topic and cause, so that one broken device hides no other."""

import hashlib
import re
import threading
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime

from viptwin.common.times import moment
from viptwin.ingest import inbox
from viptwin.ingest.limits import REJECTED_MESSAGES

CLEARED = "set_aside_cleared"  # in the inbox's memory: by group, the arrival in ms up to which it was cleared
_PARTICULARS = re.compile(r"""'[^']*'|"[^"]*"|“[^”]*”|\d+""")


@dataclass(frozen=True)
class RejectedMessage:
    """A message that was kept with the reason why it could not be used."""

    arrived: datetime
    topic: str
    reason: str
    payload: str  # its start, as text


@dataclass(frozen=True)
class RejectedGroup:
    """The messages of one topic that were rejected for one cause."""

    id: str
    count: int
    first_arrived: datetime
    newest: RejectedMessage


class RejectedMessages:
    """Clearing only hides: a message may hold readings that a mended site file can still recover."""

    def __init__(self, source: inbox.Inbox) -> None:
        self._inbox = source
        self._lock = threading.RLock()
        self._groups: list[RejectedGroup] = []
        self._grouped_at: object = None

    def count(self) -> int:
        return self._inbox.rejected_count()

    def newest(self, limit: int) -> list[RejectedMessage]:
        return [_as_shown(message) for message in self._inbox.rejected(limit)]

    def groups(self) -> list[RejectedGroup]:
        """Of the messages that nobody has cleared, the group with the newest first."""
        with self._lock:
            cleared = self._cleared()
            state = self.count(), self.newest(1), cleared
            if state != self._grouped_at:
                self._groups, self._grouped_at = self._group(cleared), state
            return self._groups

    def clear(self, group: str | None, until: datetime) -> None:
        """Take the messages of a group, or of all, that arrived by `until` off the list."""
        with self._lock:
            chosen = [one.id for one in self.groups() if group in (None, one.id) and one.first_arrived <= until]
            marks = dict.fromkeys(chosen, round(until.timestamp() * 1000))
            self._inbox.remember(CLEARED, self._cleared() | marks)

    def _cleared(self) -> dict[str, int]:
        return self._inbox.recall(CLEARED, {})

    def _group(self, cleared: dict[str, int]) -> list[RejectedGroup]:
        by_cause: defaultdict[tuple[str, str, str], list[inbox.RejectedMessage]] = defaultdict(list)
        for message in self._inbox.rejected(REJECTED_MESSAGES):
            by_cause[message.broker, message.topic, _PARTICULARS.sub("", message.reason)].append(message)
        groups = []
        for cause, messages in by_cause.items():
            id = hashlib.sha256(repr(cause).encode()).hexdigest()[:16]
            if times := [one.arrived_ms for one in messages if one.arrived_ms > cleared.get(id, -1)]:
                newest = max(messages, key=lambda message: message.arrived_ms)
                groups.append(RejectedGroup(id, len(times), moment(min(times)), _as_shown(newest)))
        return sorted(groups, key=lambda group: group.newest.arrived, reverse=True)


def _as_shown(message: inbox.RejectedMessage) -> RejectedMessage:
    payload = message.payload.decode(errors="replace")
    return RejectedMessage(moment(message.arrived_ms), message.topic, message.reason, payload)
