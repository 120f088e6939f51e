"""A start on a full disk. To exit would tell nobody, and to alert at each restart would tell them every few seconds."""

import logging
import threading
from collections.abc import Callable
from contextlib import ExitStack
from typing import TypeVar

from viptwin.alerts.dispatcher import Dispatcher
from viptwin.common.errors import DiskError
from viptwin.ingest import inbox
from viptwin.site.model import Site

RETRY_S = 3.0

T = TypeVar("T")
log = logging.getLogger(__name__)


def start_once_there_is_room(site: Site, start: Callable[[], T], stop: threading.Event) -> T | None:
    """What `start` gives, or None if stopped before. A new site, or one with nobody to tell, fails at once."""
    with ExitStack() as opened:
        dispatcher = None
        while True:
            try:
                started = start()
                break
            except DiskError as error:
                if dispatcher is None:
                    dispatcher = opened.enter_context(Dispatcher(site, stored=False))
                    if not (dispatcher.deliveries() and (site.data_dir / inbox.FILE_NAME).exists()):
                        raise
                    log.error("%s The service starts as soon as it can.", error)
                dispatcher.notice("start", f"The service cannot start, and stores nothing. {error}")
                dispatcher.deliver(wait_s=0)
            if stop.wait(RETRY_S):
                return None
        if dispatcher:
            dispatcher.notice("start", None)
            dispatcher.deliver(wait_s=0)
        return started
