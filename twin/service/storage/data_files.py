"""The SQLite files in the data folder that cannot be derived again, and the watch over every page of them."""

import logging
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from viptwin.alerts import outbox
from viptwin.alerts.restoring import join_alerts
from viptwin.common.database import DAMAGED, Database, DatabaseLayout, disk_errors
from viptwin.common.errors import UnavailableError
from viptwin.common.salvage import copy_rows
from viptwin.ingest import inbox
from viptwin.ingest.mqtt import devices
from viptwin.records import journal

SHORTEST_REST_S = 10.0
REST_FACTOR = 500  # so a file that takes 3 minutes to read is read once a day


class DataFile(NamedTuple):
    name: str
    layout: DatabaseLayout
    title: str
    growing: tuple[str, ...] = ()  # the tables that never lose a row, by which an older copy is known
    join: Callable[[sqlite3.Connection, sqlite3.Connection], None] = copy_rows  # a backup's file into the site's own
    is_private: bool = False  # it holds private keys


# A line here has the file backed up, restored, checked, and mended when the service starts.
DATA_FILES = (
    DataFile(inbox.FILE_NAME, inbox.LAYOUT, "the inbox"),
    DataFile(outbox.FILE_NAME, outbox.LAYOUT, "the alert log", growing=("log",), join=join_alerts),
    DataFile(journal.FILE_NAME, journal.LAYOUT, "the records", growing=("lines",)),
    DataFile(
        devices.FILE_NAME, devices.LAYOUT, "the devices' logins", ("logins", "removals", "authorities"), is_private=True
    ),
)
ACCEPTED_FOLDER = "damaged"

log = logging.getLogger(__name__)


def present_in(folder: Path) -> Iterator[tuple[DataFile, Database]]:
    """Each of the files that the folder has, open until the next is taken."""
    for file in DATA_FILES:
        if (folder / file.name).exists():
            with Database(folder / file.name, file.layout, create=False) as database:
                yield file, database


def mend(database: Database) -> None:
    log.warning("%s is damaged or gone. Going on with what can be read of it.", database.path)
    database.mend()
    keep_private(database.path)


def keep_private(path: Path) -> None:
    """A file that was just made has the usual permissions."""
    if any(file.is_private and file.name == path.name for file in DATA_FILES):
        for each in path.parent.glob(f"{path.name}*"):
            with suppress(OSError):  # not every file system has permissions
                each.chmod(0o600)


def mend_all(data_dir: Path) -> None:
    """The caller holds the serve lock."""
    for _, database in present_in(data_dir):
        if database.inspect():
            mend(database)


def mended(data_dir: Path) -> list[str]:
    """A mended file may have lost rows. That stays a fault until a person has dealt with it."""
    return sorted({path.name.partition(DAMAGED)[0] for path in _put_aside(data_dir)})


def unaccepted_damage(data_dir: Path) -> str | None:
    if not (names := mended(data_dir)):
        return None
    return (
        f"Damage was found in {' and '.join(names)} in {data_dir}. viptwin went on with what it could read, and kept "
        f"the original as *{DAMAGED}*. Check the disk. Then stop the service and run `viptwin restore` with a backup, "
        "or with --accept-loss."
    )


def accept_damage(data_dir: Path) -> None:
    with disk_errors(data_dir):
        for path in _put_aside(data_dir):
            (data_dir / ACCEPTED_FOLDER).mkdir(exist_ok=True)
            path.rename(data_dir / ACCEPTED_FOLDER / path.name)


def _put_aside(data_dir: Path) -> list[Path]:
    return list(data_dir.glob(f"*{DAMAGED}*"))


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
