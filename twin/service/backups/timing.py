"""When the service takes its backups.

One is taken every `every_hours`. While there is news, early ones come between: the first soon after a start or after
many new readings, each next after twice the pause, and one at a clean stop.
"""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from viptwin.common.database import require_room
from viptwin.common.errors import InputError, UnavailableError
from viptwin.common.files import sweep
from viptwin.ingest.mqtt import devices
from viptwin.service.backups.backup_file import BackupFile
from viptwin.service.backups.rotation import (
    Generation,
    add_generation,
    are_apart,
    backup_folder,
    disk_risks,
    generations,
    refuse_kept,
)
from viptwin.service.backups.site_files import SiteCopy, copy_site
from viptwin.service.backups.take import SCRATCH_PREFIX
from viptwin.service.health import Job, Postponed
from viptwin.service.storage import loss_check
from viptwin.service.storage.archive import Archive
from viptwin.service.storage.data_files import DATA_FILES
from viptwin.service.storage.locks import lock
from viptwin.site.load import load_site_file

RETRY_S = 10.0
RETRY_FACTOR = 20  # a try that fails late has read the whole store
FIRST_PAUSE_S = 5.0
MANY = 0.1  # new readings, as a share of those in the latest backup
# Each backup reads the whole store, so a large one waits longer for an early backup, and gets none at a stop.
READINGS_A_SECOND_OF_PAUSE = 20_000
MOST_READINGS_AT_STOP = 20_000_000
LONGEST_AT_STOP_S = 60.0

Stamps = dict[Path, tuple[int, int]]

log = logging.getLogger(__name__)


class ScheduledBackups:
    """Leaving its `with` without an error takes the last one."""

    def __init__(self, archive: Archive) -> None:
        self.job = Job("backup", self._back_up_if_due, every_s=2, hangs_after_s=3600, patience_s=0)
        self.latest: datetime | None = None
        self._archive, self._folder = archive, backup_folder(archive.site)
        self._rest_until = self._taken_at = time.monotonic()
        self._pause_s, self._deadline = FIRST_PAUSE_S, math.inf
        self._site_copy: SiteCopy | None = None
        with suppress(InputError, UnavailableError):  # it may have changed since it was loaded
            self._site_copy = copy_site(archive.site)
        self._site_stamps = _stamps(self._site_paths()) if self._site_copy else None
        # What the latest backup holds: how the files stood, the receipt's count by then, and its own readings.
        self._stamps: Stamps | None = None
        receipt, self._readings = archive.loss_check.current(), 0
        self._written = receipt.written
        # A new data folder may stand in the place of a lost one, which only the backups can show.
        # And one that was restored may again hold all that a kept backup does.
        self._is_demanded = receipt.newest is None
        with suppress(UnavailableError, InputError):
            if found := generations(archive.site, self._folder):
                self._is_demanded |= any(each.is_kept for each in found)
                with BackupFile(found[-1].path) as latest:
                    self._readings = latest.manifest.readings
        sweep(self._folder, SCRATCH_PREFIX)
        self._tell_risks()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        if error_type or self._readings > MOST_READINGS_AT_STOP or self._stamps == self._look():
            return
        self._deadline = time.monotonic() + LONGEST_AT_STOP_S
        try:
            self._take()
        except Postponed:
            log.warning("No last backup was taken. The next start takes one.")
        except (InputError, UnavailableError) as error:
            log.warning("No last backup could be taken. %s", error)

    def abandon(self) -> None:
        self._deadline = -math.inf

    def risks(self) -> list[str]:
        return self._risks

    def _tell_risks(self) -> None:
        self._risks = disk_risks(self._archive.site, self._folder)
        for risk in self._risks:
            log.warning("%s", risk)

    def _back_up_if_due(self) -> None:
        started = time.monotonic()
        if started < self._rest_until:
            raise Postponed
        try:
            found = self._found()
            self.latest = found[-1].made if found else None
            if self._is_due():
                self._take()
                found = self._found()
        except Postponed:
            raise
        except Exception as error:
            self._rest_until = time.monotonic() + max(RETRY_S, RETRY_FACTOR * (time.monotonic() - started))
            if isinstance(error, InputError | UnavailableError):
                with _told_elsewhere():
                    self._archive.verify()
                    require_room(self._archive.site.data_dir)
                raise UnavailableError(f"No backup could be taken. {error}") from error
            raise
        refuse_kept(found)

    def _found(self) -> list[Generation]:
        return generations(self._archive.site, self._folder)

    def _is_due(self) -> bool:
        if self._is_demanded or not self.latest or are_apart(self._archive.site, self.latest, datetime.now(UTC)):
            return True
        if self._archive.loss_check.current().written - self._written > MANY * self._readings:
            self._pause_s = FIRST_PAUSE_S
        pause_s = max(self._pause_s, self._readings / READINGS_A_SECOND_OF_PAUSE)
        return time.monotonic() - self._taken_at >= pause_s and self._stamps != self._look()

    def _look(self) -> Stamps:
        """The receipt stands for the store, whose derived tables change all the time."""
        names = [loss_check.FILE_NAME, *(file.name + suffix for file in DATA_FILES for suffix in ("", "-wal"))]
        return _stamps([*(self._archive.site.data_dir / name for name in names), *self._site_paths()])

    def _site_paths(self) -> list[Path]:
        return self._site_copy.paths if self._site_copy else []

    def _has_anything(self) -> bool:
        archive = self._archive
        with _told_elsewhere():
            archive.verify()
            sensors = archive.store.sensors()
        return bool(
            sensors or self._found() or (archive.site.data_dir / devices.FILE_NAME).exists() or len(archive.journal)
        )

    def _last_good_site(self) -> SiteCopy | None:
        """A file that the service refuses, or one that is gone, must not take the good one's place in the backups."""
        running = self._archive.site
        with suppress(InputError, UnavailableError):
            stamps = _stamps(self._site_paths())
            is_changed = stamps != self._site_stamps
            if running.file and is_changed and (site := load_site_file(running.file)).site.id == running.site.id:
                self._site_copy, self._site_stamps = copy_site(site), stamps
        return self._site_copy

    def _take(self) -> None:
        if not self._has_anything():
            return
        stamps, written = self._look(), self._archive.loss_check.current().written
        with lock(self._archive.site.data_dir, "backup", timeout_s=0) as had:
            if not had:
                raise Postponed
            site_copy = self._last_good_site()
            path, (manifest, flaws) = add_generation(self._archive, site_copy, self._folder, self._progress)
        self.latest, self._is_demanded = manifest.made, False
        self._stamps, self._written, self._readings = stamps, written, manifest.readings
        self._taken_at, self._pause_s = time.monotonic(), 2 * self._pause_s
        log.info("Saved and verified %s readings in %s.", f"{manifest.readings:,}", path)
        for flaw in flaws:
            log.warning("%s", flaw)
        self._tell_risks()

    def _progress(self, stage: str, done: int, total: int) -> None:
        if time.monotonic() > self._deadline:
            raise Postponed
        self.job.beat()


@contextmanager
def _told_elsewhere() -> Iterator[None]:
    """A store that is down or lost has an alert of its own, and so has the data folder's disk."""
    try:
        yield
    except UnavailableError:
        raise Postponed from None


def _stamps(paths: list[Path]) -> Stamps:
    stamps = {}
    for path in paths:
        with suppress(OSError):
            if (status := path.stat()).st_size:  # a reader leaves an empty write-ahead log
                stamps[path] = status.st_size, status.st_mtime_ns
    return stamps
