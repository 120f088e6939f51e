"""The live data path as one object: the embedded broker, a receiver for each other broker, and the forwarder."""

import time
from collections.abc import Iterable
from contextlib import suppress

from viptwin.common.errors import UnavailableError
from viptwin.common.jobs import Job, Status
from viptwin.ingest.decoders.sources import SourceMap
from viptwin.ingest.forwarder import Copy, Forwarder, Write
from viptwin.ingest.inbox import Inbox
from viptwin.ingest.mqtt.broker import Broker
from viptwin.ingest.mqtt.embedded.server import EmbeddedBroker
from viptwin.ingest.mqtt.receiver import Receiver
from viptwin.ingest.stores.base import Store

DRAIN_S = 10.0
STOP_S = 5.0  # for a part that waits for a stalled server


class Pipeline:
    """It starts whether or not the brokers and the store can be reached, and keeps trying until they can."""

    def __init__(
        self,
        inbox: Inbox,
        store: Store,
        sources: SourceMap,
        brokers: Iterable[Broker],
        write: Write | None = None,
        copy: Copy | None = None,
        embedded: EmbeddedBroker | None = None,
    ) -> None:
        self.sources, self.inbox, self.embedded = sources, inbox, embedded
        self._receivers: dict[str, Receiver | EmbeddedBroker] = {}  # by the broker's name
        if embedded:
            embedded.follow(sources.filters(""))
            self._receivers[""] = embedded
        for broker in brokers:
            self._receivers[broker.name] = Receiver(broker, sources.site_id, sources.filters(broker.name), inbox)
        self._forwarder = Forwarder(inbox, store, sources, write, copy)
        self._jobs: list[Job] = [*self._receivers.values(), self._forwarder]
        self.topics = self._forwarder.topics

    def start(self) -> None:
        for job in self._jobs:
            job.start()

    def stop(self) -> None:
        """The store is given a moment to catch up, so that a last backup has it all. The rest waits in the inbox."""
        for receiver in self._receivers.values():
            receiver.stopping.set()
        for receiver in self._receivers.values():
            receiver.stop(STOP_S)
        deadline = time.monotonic() + DRAIN_S
        with suppress(UnavailableError):
            while self.inbox.pending() and not self._forwarder.status().problem and time.monotonic() < deadline:
                time.sleep(0.02)
        self._forwarder.stop(STOP_S)

    def follow(self, sources: SourceMap) -> None:
        """Go on with other sources. No connection is ended, so no message is lost."""
        if sources != self.sources:
            self.sources = sources
            self._forwarder.follow(sources)
            for name, receiver in self._receivers.items():
                receiver.follow(sources.filters(name))

    def wait_subscribed(self, timeout_s: float) -> bool:
        deadline = time.monotonic() + timeout_s
        return all(each.subscribed.wait(max(deadline - time.monotonic(), 0)) for each in self._receivers.values())

    def status(self) -> list[Status]:
        """Of "broker", each "broker NAME", "store" and "clock"."""
        return [*(job.status() for job in self._jobs), self._forwarder.clock.status()]

    @property
    def last_arrival_ms(self) -> int | None:
        return max(filter(None, (each.last_arrival_ms for each in self._receivers.values())), default=None)
