"""A running pipeline for tests."""

import json
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import psutil

from tests.ingest.samples import T0
from viptwin.ingest.decoders.sources import SourceMap
from viptwin.ingest.inbox import Inbox
from viptwin.ingest.mqtt.receiver import COMMAND
from viptwin.ingest.pipeline import Pipeline
from viptwin.ingest.stores.opening import open_store

TOPIC = "viptwin/hall/logger"


@contextmanager
def running(directory, *brokers, sources=None, influx=None, write=None, subscribed=True):
    with Inbox(directory) as inbox, open_store(directory, influx) as store:
        pipeline = Pipeline(inbox, store, sources or SourceMap("hall"), brokers, write)
        pipeline.start()
        try:
            assert not subscribed or pipeline.wait_subscribed(60), pipeline.status()
            yield SimpleNamespace(
                inbox=inbox,
                store=store,
                pipeline=pipeline,
                problem=lambda name: next(part.problem for part in pipeline.status() if part.name == name) or "",
                has_taken=lambda count: inbox.counters().get("messages", 0) >= count and not inbox.pending(),
            )
        finally:
            pipeline.stop()


def listeners(pid=None):
    """The listener processes of this process, or of another."""
    return [child for child in psutil.Process(pid).children() if is_running(child) and COMMAND[-1] in child.cmdline()]


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def numbered(start, stop):
    """Payloads that each give sensor q its own number."""
    return [json.dumps({"time": T0 + 1000 * number, "q": number}) for number in range(start, stop)]


def expected(stop):
    return {"q": [(T0 + 1000 * number, number) for number in range(stop)]}
