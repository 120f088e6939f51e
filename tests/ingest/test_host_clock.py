"""Which messages from the future are excused by a leap of this computer's clock."""

import json
import time

import pytest

from tests.ingest.live import TOPIC
from tests.ingest.samples import T0, stored
from viptwin.ingest.decoders.sources import SourceMap
from viptwin.ingest.forwarder import Forwarder
from viptwin.ingest.inbox import Inbox
from viptwin.ingest.message import Message
from viptwin.ingest.readings import DAY_MS
from viptwin.ingest.stores.opening import open_store


@pytest.mark.parametrize(
    ("leap_days", "is_confirmed", "is_stored"),
    [(3, False, True), (1, False, False), (3, True, False)],
    ids=["a correction", "too short a leap", "another device confirmed the clock"],
)
def test_a_leap_excuses_only_what_it_can_explain(tmp_path, monkeypatch, leap_days, is_confirmed, is_stored):
    payloads = [{"time": T0 + 3 * DAY_MS, "ahead": 1}, {"timeless": 1}] + [{"time": T0 - 500, "q": 1}] * is_confirmed
    with Inbox(tmp_path) as inbox, open_store(tmp_path) as store:
        inbox.add([Message(T0, "", TOPIC, json.dumps(payload).encode()) for payload in payloads])
        for now_ms in (T0, T0 + leap_days * DAY_MS):
            monkeypatch.setattr(time, "time_ns", lambda now_ms=now_ms: now_ms * 1_000_000)
            forwarder = Forwarder(inbox, store, SourceMap("hall"))  # a restart lies between
            forwarder.step()
            forwarder.clock.look()
        assert stored(store).get("ahead") == ([(T0 + 3 * DAY_MS, 1)] if is_stored else None)
        assert inbox.rejected_count() == (not is_stored)
