"""The process that holds one broker's connection. It stores nothing itself, and ends with the service that started it.

Its standard input is a `multiprocessing` connection, over which it calls the methods of a `Receiver`.
"""

import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Sequence
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, cast

from viptwin.ingest.message import Message
from viptwin.ingest.mqtt.subscriber import Remembered, Subscriber

REPORT_EVERY_S = 0.1


class Orders(NamedTuple):
    """The service's answer to each report."""

    filters: Sequence[str]
    is_to_stop: bool


class _Service(logging.Handler):
    """The subscriber's inbox and log. Each call returns once the service has done it, or raises what that raised."""

    def __init__(self, connection: Connection) -> None:
        super().__init__()
        self._connection, self._one_call = connection, threading.Lock()

    def call(self, *request: object) -> Any:
        with self._one_call:
            try:
                self._connection.send(request)
                answer = self._connection.recv()
            except (OSError, EOFError):
                os._exit(0)  # What the service did not commit was not acknowledged, and comes again.
        if isinstance(answer, Exception):
            raise answer
        return answer

    def add(self, messages: Sequence[Message]) -> None:
        self.call("add", list(map(tuple, messages)))  # plain tuples pickle much faster

    def recall(self, name: str, default: Remembered) -> Remembered:
        return cast(Remembered, self.call("recall", name, default))

    def remember(self, name: str, value: object) -> None:
        self.call("remember", name, value)

    def emit(self, record: logging.LogRecord) -> None:
        self.call("log", record.name, record.levelno, self.format(record))


def main() -> None:
    # A supervisor may signal all of a service's processes at once. This one still has messages to hand over.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    service = _Service(Connection(sys.stdin.fileno()))
    logging.basicConfig(level=logging.INFO, format="%(message)s", handlers=[service])
    broker, site_id, filters = service.call("begin")
    subscriber = Subscriber(broker, site_id, filters, service)
    subscriber.start()
    while not (orders := service.call("report", subscriber.status(), subscriber.subscribed.is_set())).is_to_stop:
        subscriber.follow(orders.filters)
        time.sleep(REPORT_EVERY_S)
    subscriber.stop()
