"""Locks between the processes that share a data folder. The system frees them when a process dies."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal

from filelock import FileLock, Timeout

from viptwin.common.database import disk_errors, is_read_only, require_room

# serve: for the life of the service. update: while the twin is brought up to date, and through an import.
# backup: while one is added to the site's folder of them. write: around each write of raw readings.
# inventory: around each write of that. Take them in this order.
Purpose = Literal["serve", "update", "backup", "write", "inventory"]


@contextmanager
def lock(data_dir: Path, purpose: Purpose, timeout_s: float = -1) -> Iterator[bool]:
    """Gives whether the lock was had in time. Without a timeout it waits for ever."""
    file = FileLock(data_dir / f"{purpose}.lock", thread_local=False)
    if purpose == "serve" and is_read_only(data_dir):  # its files would stay open for reading alone
        require_room(data_dir)
    with disk_errors(data_dir), suppress(Timeout):
        file.acquire(timeout_s, poll_interval=0.01)
    try:
        yield file.is_locked
    finally:
        file.release()


def is_serving(data_dir: Path) -> bool:
    try:
        with FileLock(data_dir / "serve.lock", timeout=0):
            return False
    except OSError as error:  # nobody serves from a folder that takes no lock
        return isinstance(error, Timeout)
