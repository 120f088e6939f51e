"""The process that holds one broker's connection. It stores nothing itself, and ends with the service that started it.

It asks, and a `Receiver` answers: pickles on its standard output and input, which only those two hold.
"""

import logging
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Sequence
from typing import BinaryIO, NamedTuple, cast

from viptwin.ingest.message import Message
from viptwin.ingest.mqtt.broker import Broker
from viptwin.ingest.mqtt.subscriber import Remembered, Subscriber
from viptwin.ingest.worker import PartStatus

TELL_EVERY_S = 0.1


class Orders(NamedTuple):
    broker: Broker
    site_id: str
    filters: Sequence[str]


class ServiceLink:
    """Stands for the service's inbox. Each call returns once the service has done it, or raises what that raised."""

    def __init__(self, answers: BinaryIO, requests: BinaryIO) -> None:
        self._answers, self._requests = answers, requests
        self._lock = threading.Lock()

    def add(self, messages: Sequence[Message]) -> None:
        self._ask("add", list(map(tuple, messages)))  # plain tuples pickle much faster

    def recall(self, name: str, default: Remembered) -> Remembered:
        return cast(Remembered, self._ask("recall", name, default))

    def remember(self, name: str, value: object) -> None:
        self._ask("remember", name, value)

    def log(self, name: str, level: int, text: str) -> None:
        self._ask("log", name, level, text)

    def orders(self, status: PartStatus | None, is_subscribed: bool) -> Orders | None:
        """Tell the service how things stand. None is its word to stop."""
        return cast(Orders | None, self._ask("orders", status, is_subscribed))

    def _ask(self, *request: object) -> object:
        with self._lock:
            try:
                pickle.dump(request, self._requests)
                self._requests.flush()
                answer = pickle.load(self._answers)
            except (OSError, EOFError, pickle.UnpicklingError):
                os._exit(0)  # The service is gone. What it did not commit was not acknowledged, and comes again.
        if isinstance(answer, Exception):
            raise answer
        return answer


class _ToService(logging.Handler):
    def __init__(self, service: ServiceLink) -> None:
        super().__init__()
        self._service = service

    def emit(self, record: logging.LogRecord) -> None:
        self._service.log(record.name, record.levelno, self.format(record))


def main() -> None:
    # A supervisor may signal all of a service's processes at once. This one still has messages to hand over.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    service = ServiceLink(sys.stdin.buffer, sys.stdout.buffer)
    logging.basicConfig(level=logging.INFO, format="%(message)s", handlers=[_ToService(service)])
    if not (orders := service.orders(None, False)):
        return
    subscriber = Subscriber(*orders, service)
    subscriber.start()
    while orders := service.orders(subscriber.status(), subscriber.subscribed.is_set()):
        subscriber.follow(orders.filters)
        time.sleep(TELL_EVERY_S)
    subscriber.stop()
