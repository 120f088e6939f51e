"""The listener is a process of its own, and either it or the service may end at any moment."""

import signal
import sqlite3
import subprocess
import sys
import threading

import pytest

from tests.ingest.live import TOPIC, expected, is_running, listeners, numbered, running
from tests.ingest.samples import stored
from tests.servers import wait_for
from viptwin.common.errors import DiskError
from viptwin.ingest.inbox import Inbox
from viptwin.ingest.mqtt import receiver
from viptwin.ingest.mqtt.broker import Broker

# A service that takes messages from its listener, and never gets to commit them
STALLED_SERVICE = """
import sys, time, pathlib
from tests.ingest.live import running
from viptwin.ingest.inbox import Inbox
from viptwin.ingest.mqtt.broker import Broker
Inbox.add = lambda inbox, messages: (print("taken", flush=True), time.sleep(600))
with running(pathlib.Path(sys.argv[1]), Broker(sys.argv[2])):
    print("ready", flush=True)
    time.sleep(600)
"""


def test_a_listener_that_is_killed_in_a_backlog_is_replaced_and_nothing_is_lost(tmp_path, mosquitto, caplog):
    with running(tmp_path, Broker(mosquitto.url)) as live:
        (first,) = listeners()
        first.suspend()
        mosquitto.publish(TOPIC, numbered(0, 5000))
        first.resume()
        wait_for(lambda: live.inbox.counters().get("messages"))
        first.kill()
        wait_for(lambda: "ended with code -9; starting it again" in caplog.text and listeners())
        wait_for(lambda: stored(live.store, losers=True) == expected(5000) and not live.problem("broker"))
    assert listeners() == []


def test_a_listener_ends_with_a_killed_service_and_has_acknowledged_nothing_uncommitted(tmp_path, mosquitto):
    command = [sys.executable, "-c", STALLED_SERVICE, tmp_path, mosquitto.url]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as service:
        try:
            assert service.stdout.readline() == "ready\n"
            (listener,) = listeners(service.pid)
            mosquitto.publish(TOPIC, numbered(0, 50))
            assert service.stdout.readline() == "taken\n"
        finally:
            service.kill()
    wait_for(lambda: not is_running(listener), 10)
    with running(tmp_path, Broker(mosquitto.url)) as live:
        wait_for(lambda: stored(live.store) == expected(50))


def test_what_a_listener_holds_is_handed_over_though_a_supervisor_signals_it_too(tmp_path, mosquitto, monkeypatch):
    add, has_room = Inbox.add, threading.Event()

    def add_if_room(inbox, messages):
        if not has_room.is_set():
            raise DiskError("The disk is full.")
        add(inbox, messages)

    monkeypatch.setattr(Inbox, "add", add_if_room)
    with running(tmp_path, Broker(mosquitto.url)) as live:
        mosquitto.publish(TOPIC, numbered(0, 1), qos=0)  # no broker sends this one again
        wait_for(lambda: live.problem("broker") == "The disk is full.")
        listeners()[0].send_signal(signal.SIGTERM)
        has_room.set()
    with Inbox(tmp_path) as inbox:
        assert inbox.counters()["messages"] == 1


def test_a_fault_of_the_inbox_that_we_cannot_explain_makes_the_part_dead(tmp_path, mosquitto, monkeypatch, caplog):
    monkeypatch.setattr(Inbox, "add", lambda *_: sqlite3.connect(":memory:").execute("SELECT ?"))
    with running(tmp_path, Broker(mosquitto.url)) as live:
        mosquitto.publish(TOPIC, numbered(0, 1))
        wait_for(lambda: not live.pipeline.status()[0].alive)
        assert "ProgrammingError" in caplog.text
        monkeypatch.undo()
        wait_for(lambda: stored(live.store) == expected(1) and live.pipeline.status()[0].alive)


@pytest.mark.parametrize(
    ("command", "said"), [([sys.executable, "-c", "exit(3)"], "ended with code 3"), (["/no/python"], "Cannot start")]
)
def test_a_listener_that_cannot_start_is_named(tmp_path, mosquitto, monkeypatch, command, said):
    monkeypatch.setattr(receiver, "COMMAND", command)
    with running(tmp_path, Broker(mosquitto.url), subscribed=False) as live:
        wait_for(lambda: said in live.problem("broker"))
        assert not live.pipeline.wait_subscribed(0)


def test_a_file_in_the_working_folder_does_not_pass_for_a_module(tmp_path, mosquitto, monkeypatch):
    (tmp_path / "pickle.py").write_text("raise SystemExit(3)")
    monkeypatch.chdir(tmp_path)
    with running(tmp_path, Broker(mosquitto.url), subscribed=False) as live:
        assert live.pipeline.wait_subscribed(30)
