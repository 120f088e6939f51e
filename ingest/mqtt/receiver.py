"""The service's end of a listener process: it starts one, keeps it running, and commits what it hands over.

paho spends more on a message than decoding and storing do. In one interpreter their times would add up.
"""

import logging
import math
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any

from viptwin.common.errors import InputError, UnavailableError
from viptwin.common.jobs import Job, Postponed, Status
from viptwin.ingest.inbox import Inbox
from viptwin.ingest.message import Message
from viptwin.ingest.mqtt.broker import Broker
from viptwin.ingest.mqtt.listener import Orders

# Not a multiprocessing.Process, which takes files in the working folder for modules, and dies if it may not enter it.
COMMAND = [sys.executable, "-P", "-c", "from viptwin.ingest.mqtt.listener import main; main()"]


class Receiver(Job):
    """Each turn is the life of one listener."""

    def __init__(self, broker: Broker, site_id: str, filters: Sequence[str], inbox: Inbox) -> None:
        super().__init__(broker.part_name, self._run_listener, dies_of_bugs=True)
        self.subscribed = threading.Event()
        self.last_arrival_ms: int | None = None
        self._url, self._filters, self._inbox = broker.url, list(filters), inbox
        self._process: subprocess.Popen[bytes] | None = None
        self._listener_status = Status(self.name, tried=False)
        self._methods: dict[str, Callable[..., object]] = {
            "begin": lambda: (broker, site_id, self._filters),
            "report": self._take_report,
            "add": self._add,
            "recall": inbox.recall,
            "remember": inbox.remember,
            "log": lambda name, level, text: logging.getLogger(name).log(level, "%s", text),
        }

    def follow(self, filters: Sequence[str]) -> None:
        """Change the topics while it stays connected. Any thread may call this."""
        self._filters = list(filters)

    def status(self) -> Status:
        own = super().status()
        return own if own.problem else self._listener_status

    def stop(self, timeout_s: float = math.inf) -> None:
        """The listener first hands over what it still holds."""
        super().stop(timeout_s)
        if self._process:
            self._process.kill()

    def _run_listener(self) -> None:
        try:
            ours, theirs = Pipe()
            with theirs:  # In a session of its own, a terminal's Ctrl-C does not reach it.
                process = self._process = subprocess.Popen(COMMAND, stdin=theirs.fileno(), start_new_session=True)
        except OSError as error:
            raise UnavailableError(f"Cannot start a process to listen to {self._url}: {error}") from error
        try:
            with ours, suppress(OSError, EOFError):
                self._answer(ours)
        finally:
            self.subscribed.clear()
            with suppress(subprocess.TimeoutExpired):
                process.wait(1)
            process.kill()
            exit_code = process.wait()
        if self.stopping.is_set():
            raise Postponed
        raise UnavailableError(
            f"The process that listens to {self._url} ended with code {exit_code}; starting it again."
        )

    def _answer(self, connection: Connection) -> None:
        while True:
            name, *arguments = connection.recv()
            self.beat()
            try:
                answer = self._methods[name](*arguments)
            except (UnavailableError, InputError) as error:
                answer = UnavailableError(str(error))
            except Exception:
                answer = RuntimeError(traceback.format_exc())
            connection.send(answer)

    def _add(self, rows: list[tuple[Any, ...]]) -> None:
        messages = list(map(Message._make, rows))
        if latest := next((message for message in reversed(messages) if not message.retained), None):
            self.last_arrival_ms = latest.arrived_ms
        self._inbox.add(messages)

    def _take_report(self, status: Status, is_subscribed: bool) -> Orders:
        self._listener_status = status
        if is_subscribed or status.problem:  # one that keeps dying before that is not well again
            self.report(None)
        if is_subscribed:
            self.subscribed.set()
        else:
            self.subscribed.clear()
        return Orders(self._filters, self.stopping.is_set())
