"""A running service whose store, files or disk are damaged. It loses no message, and never passes for healthy."""

import shutil

import pytest

from tests.servers import wait_for
from tests.twin.service.running import command, zero_page
from viptwin import InputError
from viptwin.common.progress import unwatched
from viptwin.ingest.inbox import Inbox
from viptwin.ingest.message import Message
from viptwin.service.backups.restore import restore

LOSS = "has trouble: readings"
ALL_HOURS = list(range(-100, 0))


def test_a_store_lost_while_serving_is_alerted_and_messages_wait_for_the_restore(wall):
    wall.load(range(-100, -10))
    backup = wall.back_up()
    saved = backup.read_bytes()
    with wall.serving() as service:
        service.wait_until_sound()
        report = service.report()
        (wall.data / "store.sqlite3").unlink()
        wall.publish(range(-10, 0))
        wall.wait_until_told(LOSS)
        wait_for(lambda: wall.inbox(Inbox.pending) == 10)
        assert "viptwin restore" in service.failing()["readings"]
        assert service.report() == report
        with pytest.raises(InputError, match="viptwin restore"):
            wall.back_up()
        assert backup.read_bytes() == saved
        assert service.stop() == 0

        assert restore(wall.site, backup, unwatched).readings == 180
        service.start()
        wall.wait_for_report(service, -1)
        wall.wait_until_told(f"Resolved: The monitoring service {LOSS}")
        service.wait_until_sound()
    assert wall.stored_hours() == ALL_HOURS
    assert len(wall.webhook.received) == 2
    assert "Traceback" not in service.log


def test_an_older_copy_is_noticed_at_the_start_until_the_loss_is_accepted(wall):
    store = wall.data / "store.sqlite3"
    wall.load(range(-50, -10))
    older = shutil.copy(store, wall.folder)
    wall.load(range(-100, -50))  # the copy has the newest reading, and lacks only late ones
    shutil.copy(older, store)
    with wall.serving() as service:
        assert wait_for(lambda: service.get("/healthz")[0]) == 503
        wall.publish(range(-10, 0))
        wall.wait_until_told(LOSS)
        wait_for(lambda: wall.inbox(Inbox.pending) == 10)
        assert "FAILED  store" in command("check", wall.path, exit_code=2).stdout
        service.stop()
    command("restore", wall.path, "--accept-loss")
    assert "FAILED" not in command("check", wall.path).stdout
    assert (wall.stored_hours(), wall.inbox(Inbox.pending)) == (list(range(-50, -10)), 10)


def test_a_damaged_change_log_is_rebuilt_and_a_damaged_inbox_is_alerted(wall):
    wall.load(range(-100, -30))
    zero_page(wall.data / "twin.sqlite3", "changes")
    with Inbox(wall.data) as inbox:
        inbox.add([Message(wall.time_ms(-30), "", "viptwin/wall/logger", b'{"ti": 20.5}')])
    with wall.serving() as service:
        wall.wait_for_report(service, -30)
        service.wait_until_sound()

        zero_page(wall.data / "twin.sqlite3", "spans")
        (wall.data / "inbox.sqlite3").unlink()
        wall.publish(range(-29, -20))
        wall.wait_for_report(service, -21)
        wait_for(lambda: service.log.count("twin.sqlite3 is damaged or gone") == 2)
        service.wait_until_sound()
        assert not wall.told("has trouble")  # nothing was lost

        zero_page(wall.data / "inbox.sqlite3", "waiting")
        zero_page(wall.data / "alerts.sqlite3", "log")
        wall.wait_until_told("has trouble: data folder")
        wall.publish(range(-20, 0))
        wall.wait_for_report(service, -1)
        wait_for(lambda: "alerts.sqlite3 and inbox.sqlite3" in service.failing()["data folder"])
        assert service.stop() == 0
    assert wall.stored_hours() == ALL_HOURS
    assert "Traceback" not in service.log


def test_a_full_disk_is_alerted_once_and_recorded_later(wall):
    wall.load(range(-100, -10))
    with wall.serving() as service:
        service.wait_until_sound()
        service.refuse_writes(True)
        wall.publish(range(-10, 0))
        wall.wait_until_told("has trouble: disk")
        assert "free space" in service.failing()["disk"]
        service.refuse_writes(False)
        wall.wait_until_told("Resolved")
        wall.wait_for_report(service, -1)
        assert service.stop() == 0
        assert len(wall.webhook.received) == 2

        service.start()
        service.refuse_writes(True)
        wall.wait_until_told("The service cannot start")
        service.refuse_writes(False)
        wall.wait_until_told("Resolved: The monitoring service has trouble: start")
        service.wait_until_sound()
        assert "has trouble: disk" in str(service.get("/api/alerts?state=all"))
    assert wall.stored_hours() == ALL_HOURS
    assert "Traceback" not in service.log
