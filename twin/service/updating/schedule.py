"""When the running service updates the twin, and what it last found."""

import threading
import time
from datetime import UTC, datetime

from viptwin.alerts.dispatcher import Dispatcher
from viptwin.common.jobs import Job, Postponed, Status
from viptwin.service.storage.archive import Archive
from viptwin.service.storage.locks import lock
from viptwin.service.updating.replay import horizon_day
from viptwin.service.updating.update import Snapshot, Updater

# After an update the twin rests this many times as long, so that a large site's ingest keeps most of the processor.
REST_FACTOR = 9
# With no new reading, an update only checks that the store is still there and still ours.
LONGEST_REST_S = 60.0


class UpdateSchedule:
    def __init__(self, archive: Archive, dispatcher: Dispatcher, rebuild: bool = False) -> None:
        self.job = Job("twin", self._update_if_due, every_s=1, hangs_after_s=1800)
        self.snapshot: Snapshot | None = None
        self.has_snapshot = threading.Event()
        self.busy: str | None = None
        self.last_update: datetime | None = None
        self.last_duration_s = 0.0
        self.is_under_way = False
        self._archive, self._dispatcher, self._rebuild = archive, dispatcher, rebuild
        self._updater = Updater(archive, self._announce)
        self._started = self._rest_until = self._due_at = time.monotonic()
        self._horizon = horizon_day()

    def fit_status(self) -> Status:
        """Only new readings can mend a fit that has failed, so there is nothing to wait for."""
        report = self.snapshot.report if self.snapshot else None
        return Status("fit", problem=report.fit_problem if report else None, urgent=True, tried=report is not None)

    def hurry(self) -> None:
        self._rest_until = time.monotonic()

    def demand(self) -> None:
        """Update at the next turn, though no reading is new."""
        self._due_at = time.monotonic()

    def _update_if_due(self) -> None:
        if self._horizon != (horizon := horizon_day()):
            self._horizon = horizon
            self.demand()
        self._started = started = time.monotonic()
        has_news = self.snapshot is not None and self.snapshot.joined is not self._archive.editor.joined()
        is_resting = started < self._rest_until or not self._archive.change_log.has_changes()
        if started < self._due_at and is_resting and not has_news:
            return
        with lock(self._archive.site.data_dir, "update", timeout_s=0) as had:
            if not had:
                self.busy = "Waiting for an import to end"
                raise Postponed
            self.demand()  # until one has gone through
            try:
                self.is_under_way = True
                self._updater.update(self._progress, self._rebuild)
            finally:
                self.busy, self.is_under_way = None, False
        self._rebuild = False
        ended = time.monotonic()
        usual_s = min(self.last_duration_s, ended - started)  # one long replay earns no long rest
        self.last_duration_s = ended - started
        self._rest_until = ended + min(REST_FACTOR * usual_s, LONGEST_REST_S)
        self._due_at = ended + LONGEST_REST_S

    def _progress(self, stage: str, done: int, total: int) -> None:
        if self.job.stopping.is_set():  # the next start goes on from a checkpoint
            raise Postponed
        self.job.beat()
        if self.snapshot is None or time.monotonic() - self._started > 2:
            self.busy = f"{stage}: {100 * done // max(total, 1)} %"

    def _announce(self, snapshot: Snapshot) -> None:
        self.snapshot, self.last_update = snapshot, datetime.now(UTC)
        self.has_snapshot.set()
        self._dispatcher.follow(
            snapshot.joined.site, snapshot.report, self._archive.editor.withdrawn_until(snapshot.joined)
        )
