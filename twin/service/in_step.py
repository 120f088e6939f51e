"""Waiting until the derived tables hold all that was written before, for a read that must not miss it."""

import time
from collections.abc import Callable

from viptwin.ingest.errors import UnavailableError
from viptwin.service.archive import Archive
from viptwin.service.locks import is_serving, lock

PATIENCE_S = 90.0  # longer than the twin's longest rest
_POLL_S = 0.05


def wait_for_the_twin(archive: Archive, is_ready: Callable[[], bool] = lambda: True) -> None:
    """It waits for as long as an update or an import is at work. With no service, the next update is the caller's.

    `is_ready` is asked at each turn. It may add a condition, or raise to give up.
    """
    data_dir, change_log = archive.site.data_dir, archive.change_log
    lines, newest = len(archive.journal), change_log.changes().number
    is_served, deadline = is_serving(data_dir) and archive.keeper() != "other", time.monotonic() + PATIENCE_S
    while True:
        has_caught_up = is_ready() and (not is_served or _has_taken_in(archive, lines, newest))
        if has_caught_up or time.monotonic() > deadline:
            with lock(data_dir, "update", timeout_s=0) as is_idle:
                if is_idle and (has_caught_up or not is_serving(data_dir)):
                    return
                if is_idle and not _has_taken_in(archive, lines, newest):
                    raise UnavailableError("The service has not taken in the latest entries. Its log says why.")
        time.sleep(_POLL_S)


def _has_taken_in(archive: Archive, lines: int, newest: int) -> bool:
    pending = archive.change_log.database.rows("SELECT 1 FROM changes WHERE number <= ? LIMIT 1", newest)
    return archive.change_log.journal_lines >= lines and not pending
