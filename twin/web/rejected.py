"""Messages that were set aside, grouped by topic and cause, so that one broken device hides no other."""

import hashlib
import re
import threading
from collections import defaultdict
from datetime import datetime

from viptwin.common.times import moment
from viptwin.ingest import inbox
from viptwin.ingest.limits import SET_ASIDE_MESSAGES
from viptwin.web.backend import SetAsideGroup, SetAsideMessage

CLEARED = "set_aside_cleared"  # in the inbox's memory: by group, the arrival in ms up to which it was cleared
_PARTICULARS = re.compile(r"""'[^']*'|"[^"]*"|“[^”]*”|\d+""")


def as_shown(message: inbox.SetAside) -> SetAsideMessage:
    return SetAsideMessage(
        moment(message.arrived_ms), message.topic, message.reason, message.payload.decode(errors="replace")
    )


class SetAsideList:
    """Clearing only hides: a message may hold readings that a mended site file can still recover."""

    def __init__(self, source: inbox.Inbox) -> None:
        self._inbox = source
        self._lock = threading.RLock()
        self._groups: list[SetAsideGroup] = []
        self._grouped_at: object = None

    def groups(self) -> list[SetAsideGroup]:
        with self._lock:
            cleared = self._cleared()
            state = self._inbox.set_aside_count(), self._inbox.set_aside(1), cleared
            if state != self._grouped_at:
                self._groups, self._grouped_at = self._group(cleared), state
            return self._groups

    def clear(self, group: str | None, until: datetime) -> None:
        with self._lock:
            chosen = [one.id for one in self.groups() if group in (None, one.id) and one.first_arrived <= until]
            marks = dict.fromkeys(chosen, round(until.timestamp() * 1000))
            self._inbox.remember(CLEARED, self._cleared() | marks)

    def _cleared(self) -> dict[str, int]:
        return self._inbox.recall(CLEARED, {})

    def _group(self, cleared: dict[str, int]) -> list[SetAsideGroup]:
        by_cause: defaultdict[tuple[str, str, str], list[inbox.SetAside]] = defaultdict(list)
        for message in self._inbox.set_aside(SET_ASIDE_MESSAGES):
            by_cause[message.broker, message.topic, _PARTICULARS.sub("", message.reason)].append(message)
        groups = []
        for cause, messages in by_cause.items():
            id = hashlib.sha256(repr(cause).encode()).hexdigest()[:16]
            if times := [one.arrived_ms for one in messages if one.arrived_ms > cleared.get(id, -1)]:
                newest = max(messages, key=lambda message: message.arrived_ms)
                groups.append(SetAsideGroup(id, len(times), moment(min(times)), as_shown(newest)))
        return sorted(groups, key=lambda group: group.newest.arrived, reverse=True)
