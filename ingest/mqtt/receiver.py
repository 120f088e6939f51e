"""The service's end of a listener process: it starts one, keeps it running, and commits what it hands over.

paho spends more on a message than decoding and storing do. In one interpreter their times would add up.
"""

import logging
import pickle
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from viptwin.common.errors import InputError, UnavailableError
from viptwin.common.jobs import PartStatus, Worker
from viptwin.ingest.inbox import Inbox
from viptwin.ingest.message import Message
from viptwin.ingest.mqtt.broker import Broker
from viptwin.ingest.mqtt.listener import Orders

# With -P, no file in the working folder can pass for a module.
COMMAND = [sys.executable, "-P", "-c", "from viptwin.ingest.mqtt.listener import main; main()"]


class Receiver(Worker):
    def __init__(self, broker: Broker, site_id: str, filters: Sequence[str], inbox: Inbox) -> None:
        super().__init__(broker.part_name)
        self.subscribed = threading.Event()
        self.last_arrival_ms: int | None = None
        self._orders, self._inbox = Orders(broker, site_id, list(filters)), inbox
        self._process: subprocess.Popen[bytes] | None = None
        self._sending = threading.RLock()
        self._told = PartStatus(self.name, True, None, tried=False)
        self._services: dict[str, Callable[..., object]] = {
            "add": self._add,
            "recall": inbox.recall,
            "remember": inbox.remember,
            "log": lambda name, level, text: logging.getLogger(name).log(level, "%s", text),
            "tell": self._hear,
        }

    def follow(self, filters: Sequence[str]) -> None:
        """Change the topics while it stays connected. Any thread may call this."""
        self._order(filters=list(filters))

    def status(self) -> PartStatus:
        own = super().status()
        return self._told if own.alive and not own.problem else own

    def step(self) -> None:
        process = self._process or self._launch()
        if not self._answer(process):
            exit_code = self._end(process)
            if not self.stopping.is_set():
                raise UnavailableError(
                    f"The process that listens to {self._orders.broker.url} ended with code {exit_code}; "
                    "starting it again."
                )

    def finish(self) -> None:
        if process := self._process:
            self._order(is_to_stop=True)
            while self._answer(process):  # it hands over what it still holds
                pass
            self._end(process)

    def stop(self, timeout_s: float = 5.0) -> None:
        self.stopping.set()
        self._order(is_to_stop=True)
        super().stop(timeout_s)
        if process := self._process:
            process.kill()

    def _order(self, **changes: Any) -> None:
        with self._sending, suppress(OSError, ValueError):  # a process that has gone is noticed by its silence
            self._orders = self._orders._replace(**changes)
            if process := self._process:
                self._send(process, self._orders)

    def _send(self, process: "subprocess.Popen[bytes]", what: object) -> None:
        assert process.stdin
        with self._sending:
            pickle.dump(what, process.stdin)
            process.stdin.flush()

    def _launch(self) -> "subprocess.Popen[bytes]":
        try:
            # In a session of its own, a terminal's Ctrl-C does not reach it.
            self._process = subprocess.Popen(
                COMMAND, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
            )
        except OSError as error:
            raise UnavailableError(f"Cannot start a process to listen to {self._orders.broker.url}: {error}") from error
        self._order()
        return self._process

    def _end(self, process: "subprocess.Popen[bytes]") -> int:
        self.subscribed.clear()
        with suppress(OSError), process:  # which closes the pipes
            with suppress(subprocess.TimeoutExpired):
                process.wait(1)
            process.kill()
        self._process = None
        return process.wait()

    def _answer(self, process: "subprocess.Popen[bytes]") -> bool:
        """One request. False once the process has gone, or makes no sense."""
        assert process.stdout
        try:
            name, *arguments = pickle.load(process.stdout)
            self._send(process, self._serve(name, arguments))
        except Exception:  # a pickle that is cut off can raise nearly anything
            return False
        return True

    def _serve(self, name: str, arguments: list[object]) -> object:
        try:
            return self._services[name](*arguments)
        except (UnavailableError, InputError) as error:
            return UnavailableError(str(error))
        except Exception:
            return RuntimeError(traceback.format_exc())

    def _add(self, rows: list[tuple[Any, ...]]) -> None:
        messages = list(map(Message._make, rows))
        if latest := next((message for message in reversed(messages) if not message.retained), None):
            self.last_arrival_ms = latest.arrived_ms
        self._inbox.add(messages)

    def _hear(self, status: PartStatus, is_subscribed: bool) -> None:
        self._told = status
        if is_subscribed or status.problem:  # one that keeps dying before that is not well again
            self.report(None)
        if is_subscribed:
            self.subscribed.set()
        else:
            self.subscribed.clear()
