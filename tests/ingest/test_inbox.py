import sqlite3
from contextlib import closing

import pytest

from tests.ingest.samples import T0
from viptwin.common.errors import InputError, UnavailableError
from viptwin.ingest import limits
from viptwin.ingest.inbox import Inbox
from viptwin.ingest.message import Message, MessageProblem
from viptwin.ingest.stores.opening import open_store


def messages(count, topic="a", size=0):
    return [Message(T0 + number, "", topic, b"%d\xff" % number + bytes(size)) for number in range(count)]


def test_messages_wait_in_order_across_a_restart_until_they_are_finished(tmp_path):
    with Inbox(tmp_path) as inbox:
        inbox.add(messages(250))
        last, _ = inbox.oldest()
        inbox.add(messages(1, "later"))
    with Inbox(tmp_path) as inbox:
        assert (inbox.pending(), inbox.oldest()[1]) == (251, messages(250) + messages(1, "later"))
        inbox.finish(last, [], {})
        assert (inbox.pending(), inbox.oldest()[1]) == (1, messages(1, "later"))


def test_a_batch_is_bounded_in_bytes_and_an_oversized_payload_is_cut_and_counted(tmp_path):
    with Inbox(tmp_path) as inbox:
        inbox.add(messages(1, "huge", limits.PAYLOAD_BYTES) + messages(3, size=5 * limits.MIB))
        assert (len(inbox.oldest()[1]), inbox.pending(), inbox.retry()) == (2, 3, 0)
        assert [(kept.topic, kept.kind) for kept in inbox.rejected()] == [("huge", "size")]
        assert inbox.counters() == {"messages": 4, "set_aside_size": 1}


@pytest.mark.parametrize("size", [0, 20_000])
def test_a_runaway_device_neither_fills_the_disk_nor_pushes_out_another(tmp_path, monkeypatch, size):
    monkeypatch.setattr(limits, "REJECTED_BYTES", limits.MIB)
    monkeypatch.setattr(limits, "REJECTED_MESSAGES", 100)
    with Inbox(tmp_path) as inbox:
        for batch in [messages(3, "quiet"), *[messages(20, "runaway", size)] * 30]:
            inbox.finish(0, [(message, MessageProblem("broken", "why")) for message in batch], {})
        kept = inbox.rejected(1000)
        assert [each.topic for each in kept].count("quiet") == 3
        assert kept[0].payload.startswith(b"19")
        assert inbox.rejected_count() == len(kept) == 603 - inbox.counters()["dropped"] <= 100
    assert inbox.path.stat().st_size < 2 * limits.MIB


def test_a_full_disk_takes_none_of_a_group_and_spoils_nothing(tmp_path):
    with Inbox(tmp_path) as inbox:
        inbox.add(messages(1))
        inbox.database.rows("PRAGMA max_page_count = 30")
        with pytest.raises(UnavailableError, match="disk is full"):
            inbox.add(messages(300, size=1000))
        inbox.add(messages(2))
        assert (inbox.pending(), inbox.counters()) == (3, {"messages": 3})


@pytest.mark.parametrize(("opener", "use"), [(Inbox, "pending"), (open_store, "sensors")])
def test_a_newer_or_damaged_file_is_refused_untouched(tmp_path, opener, use):
    opener(tmp_path).close()
    [path] = tmp_path.iterdir()
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript("PRAGMA journal_mode = DELETE; PRAGMA user_version = 2")
    for content, words in [(path.read_bytes(), "newer viptwin"), (b"something else" * 99, "damaged")]:
        path.write_bytes(content)
        with pytest.raises(InputError, match=words), opener(tmp_path) as opened:
            getattr(opened, use)()
        assert path.read_bytes() == content
