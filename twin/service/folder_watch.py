"""The running service's watch over its data folder: every page of every file."""

import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress

from viptwin.ingest.database import Database
from viptwin.ingest.errors import UnavailableError

SHORTEST_REST_S = 10.0
REST_FACTOR = 500  # so a file that takes 3 minutes to read is read once a day


class FolderWatch:
    """`mends` gives what to do about each file once it is damaged. A file with None waits for a person."""

    def __init__(self, mends: Mapping[Database, Callable[[], None] | None]) -> None:
        self._mends = mends
        self._due_at = dict.fromkeys(mends, time.monotonic())

    def look(self) -> None:
        for database, mend in self._mends.items():
            if database.damage:
                if mend:
                    mend()
            elif time.monotonic() >= self._due_at[database]:
                self._due_at[database] = float("inf")
                # A large file takes minutes, for which nothing else must wait, not even the process's end.
                threading.Thread(target=self._inspect, args=[database], name="inspection", daemon=True).start()

    def _inspect(self, database: Database) -> None:
        started = time.monotonic()
        try:
            with suppress(UnavailableError):  # the disk's trouble is told by those who write
                database.inspect()
        finally:
            ended = time.monotonic()
            self._due_at[database] = ended + max(SHORTEST_REST_S, REST_FACTOR * (ended - started))
