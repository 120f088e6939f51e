"""The process that holds one broker's connection. It stores nothing itself, and ends with the service that started it.

It and a `Receiver` exchange pickles on its standard output and input, which only those two hold.
"""

import logging
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from queue import SimpleQueue
from typing import BinaryIO, NamedTuple, cast

from viptwin.common.jobs import PartStatus
from viptwin.ingest.message import Message
from viptwin.ingest.mqtt.broker import Broker
from viptwin.ingest.mqtt.subscriber import Remembered, Subscriber

TELL_EVERY_S = 10.0  # even if nothing has changed, or the service would take it for stuck


class Orders(NamedTuple):
    """All else that the service sends is an answer."""

    broker: Broker
    site_id: str
    filters: Sequence[str]
    is_to_stop: bool = False


class ServiceLink:
    """Stands for the service's inbox. Each call returns once the service has done it, or raises what that raised."""

    def __init__(self, heard: BinaryIO, said: BinaryIO) -> None:
        self._heard, self._said = heard, said
        self._answers: SimpleQueue[object] = SimpleQueue()
        self._lock = threading.Lock()

    def next_orders(self) -> Orders:
        """One thread must keep calling this, since it also passes on the answers."""
        with _ending_with_the_service():
            while not isinstance(heard := pickle.load(self._heard), Orders):
                self._answers.put(heard)
        return heard

    def add(self, messages: Sequence[Message]) -> None:
        self._ask("add", list(map(tuple, messages)))  # plain tuples pickle much faster

    def recall(self, name: str, default: Remembered) -> Remembered:
        return cast(Remembered, self._ask("recall", name, default))

    def remember(self, name: str, value: object) -> None:
        self._ask("remember", name, value)

    def log(self, name: str, level: int, text: str) -> None:
        self._ask("log", name, level, text)

    def tell(self, status: PartStatus, is_subscribed: bool) -> None:
        self._ask("tell", status, is_subscribed)

    def _ask(self, *request: object) -> object:
        with self._lock, _ending_with_the_service():
            pickle.dump(request, self._said)
            self._said.flush()
            answer = self._answers.get()
        if isinstance(answer, Exception):
            raise answer
        return answer


@contextmanager
def _ending_with_the_service() -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, pickle.UnpicklingError):
        os._exit(0)  # What the service did not commit was not acknowledged, and comes again.


class _TellingSubscriber(Subscriber):
    def __init__(self, orders: Orders, service: ServiceLink) -> None:
        super().__init__(orders.broker, orders.site_id, orders.filters, service)
        self._service = service
        self._told: tuple[PartStatus, bool] | None = None
        self._told_at = time.monotonic()

    def after_step(self) -> None:
        news = self.status(), self.subscribed.is_set()
        if news != self._told or time.monotonic() - self._told_at > TELL_EVERY_S:
            self._service.tell(*news)
            self._told, self._told_at = news, time.monotonic()

    def finish(self) -> None:
        try:
            super().finish()
        finally:
            os._exit(0)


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
    orders = service.next_orders()
    subscriber = _TellingSubscriber(orders, service)
    subscriber.start()
    while True:
        subscriber.follow(orders.filters)
        if orders.is_to_stop:
            subscriber.stopping.set()
        orders = service.next_orders()
