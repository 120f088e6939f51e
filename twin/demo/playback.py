"""The demo's course: first the building's past, then a reading every few seconds."""

import threading
import time

import numpy as np

from viptwin.common.errors import UnavailableError
from viptwin.common.progress import Progress
from viptwin.demo.layout import SITE_ID
from viptwin.demo.loggers import SimulatedLogger, payloads
from viptwin.demo.simulation import Simulation
from viptwin.service.runner import Service
from viptwin.service.storage.locks import lock

LIVE_EVERY_S = 10
PATIENCE_S = 600


def send_history(
    simulation: Simulation, service: Service, logger: SimulatedLogger, stop: threading.Event, progress: Progress
) -> None:
    """Returns once the page shows all of it."""
    deadline = time.monotonic() + PATIENCE_S

    def goes_on() -> bool:
        if time.monotonic() > deadline:
            raise UnavailableError(f"The demo did not finish loading in {PATIENCE_S} s. The log above says why.")
        return not stop.wait(0.05)

    history = simulation.history()
    latest_ms = max(int(series.time_ms[-1]) for series in history.values())
    messages = list(payloads(history))
    # As in an import, the twin waits for the whole history.
    with lock(service.site.data_dir, "update"):
        # These two show how the page lists a sensor that nobody mapped, and a payload that cannot be read.
        logger.publish(b'{"plant-room-temperature": 17.4}', f"viptwin/{SITE_ID}/spare")
        logger.publish(b'{"time": "2026-01-05T10:00:00Z", "N-01-q": 4.', f"viptwin/{SITE_ID}/cut-off")
        for payload in messages:
            logger.publish(payload)
        total, stored = len(messages) + 2, 0
        while stored < total and goes_on():
            stored = service.inbox.counters().get("messages", 0) - service.inbox.pending()
            progress("Storing", stored, total)
    service.schedule.hurry()
    while goes_on():
        as_of = service.schedule.snapshot and service.schedule.snapshot.report.as_of
        if as_of and as_of.timestamp() * 1000 >= latest_ms:
            return


def send_live(simulation: Simulation, logger: SimulatedLogger, stop: threading.Event) -> None:
    while not stop.is_set():
        for payload in payloads(simulation.logged(np.array([int(time.time()) * 1000]))):
            logger.publish(payload)
        stop.wait(LIVE_EVERY_S)
