"""The service's parts, started and stopped together, and the work that its scheduler drives."""

import logging
import math
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from datetime import UTC, datetime
from functools import partial
from typing import Self

import polars as pl

from viptwin.alerts.dispatcher import Dispatcher
from viptwin.common.database import Database, require_room
from viptwin.common.errors import DamagedError, InputError, UnavailableError
from viptwin.common.times import moment
from viptwin.derived import tables
from viptwin.ingest.inbox import Inbox
from viptwin.ingest.mqtt.broker import publish_retained
from viptwin.ingest.pipeline import Pipeline
from viptwin.ingest.readings import DAY_MS
from viptwin.ingest.stores.sqlite import SqliteStore
from viptwin.service import broker
from viptwin.service.backend import ServiceBackend
from viptwin.service.backups.timing import ScheduledBackups
from viptwin.service.health import PATIENCE_S, Job, PartState, Postponed, Scheduler, Troubles
from viptwin.service.site_watch import SiteWatch
from viptwin.service.storage import data_files
from viptwin.service.storage.archive import Archive
from viptwin.service.storage.data_files import FolderWatch
from viptwin.service.storage.locks import lock
from viptwin.service.updating.schedule import UpdateSchedule
from viptwin.site.model import Site
from viptwin.site.sources import brokers, mqtt_sources
from viptwin.web.backend import Health, ServiceCheck, SiteFile
from viptwin.web.server import WebServer

READY_WAIT_S = 3.0
DISK_PATIENCE_S = 5.0
HEALTH_DAYS = 400  # for which the health table is kept

log = logging.getLogger(__name__)


class Service:
    """Runs from `with` to its end. A broker or store that is down does not stop it from starting."""

    def __init__(
        self, site: Site, *, simulated: bool = False, rebuild: bool = False, watch: SiteWatch | None = None
    ) -> None:
        """`watch` is of the file that `site` came from. Without one, nothing is reloaded."""
        self.site, self._simulated, self._rebuild, self._site_watch = site, simulated, rebuild, watch
        self._followed: Site | None = None
        self._troubles = Troubles()
        self._store_risks: list[str] = []
        self._gauges: dict[str, float] = {}
        self._counters: dict[str, int] = {}

    def __enter__(self) -> Self:
        with ExitStack() as running:
            self._start(running)
            self._running = running.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._running.close()

    def _start(self, running: ExitStack) -> None:
        site = self.site
        if not running.enter_context(lock(site.data_dir, "serve", timeout_s=1)):
            raise InputError(
                f"Another viptwin is already serving from {site.data_dir}. "
                "Stop it first, or give this site its own `data_dir` under [store]."
            )
        if self._site_watch:
            self._site_watch.leave_word()
        data_files.mend_all(site.data_dir)
        self.archive = running.enter_context(Archive(site))
        self.inbox = running.enter_context(Inbox(site.data_dir))
        # Entered early, so that its last backup comes after every other part has stopped.
        self.backups = None if self._simulated else running.enter_context(ScheduledBackups(self.archive))
        is_store_there = self._greet_store()

        connections = brokers(site)
        self.embedded = (
            None if site.mqtt.url else running.enter_context(closing(broker.embedded_broker(site, self.inbox)))
        )
        self.broker_url = self.embedded.url if self.embedded else connections[0].url
        publish = self.embedded.publish_retained if self.embedded else partial(publish_retained, connections[0])
        self.dispatcher = running.enter_context(Dispatcher(site, publish))
        self.schedule = UpdateSchedule(self.archive, self.dispatcher, rebuild=self._rebuild)
        self._followed = site
        with suppress(DamagedError):
            self._followed = self.archive.editor.site
        sources = mqtt_sources(self._followed)
        write = self.archive.write
        self.pipeline = Pipeline(self.inbox, self.archive.store, sources, connections, write, write, self.embedded)
        backend = ServiceBackend(
            self.archive, self.inbox, self.dispatcher, self.schedule, self.pipeline, self.health, self._site_file
        )
        self.web = WebServer(backend, site.web.host, site.web.port, simulated=self._simulated)
        running.callback(self.web.stop)

        self._folder_watch = FolderWatch(self._mends())
        # Of several parts with one cause the first is alerted, so those that tell of damage come first.
        guards = [
            Job("readings", self._verify_readings, every_s=3, hangs_after_s=1800, patience_s=0),
            Job("data folder", self._verify_folder, every_s=3, hangs_after_s=1800, patience_s=0),
            Job("disk", self._verify_disk, every_s=3, hangs_after_s=1800, patience_s=DISK_PATIENCE_S),
        ]
        self.jobs = [
            *guards,
            Job("scheduler", self._watch, every_s=2, hangs_after_s=60),
            self.schedule.job,
            Job("reload", self._follow_site, every_s=0.5, hangs_after_s=1800),
            Job("alerts", partial(self.dispatcher.deliver, wait_s=0), every_s=2, hangs_after_s=3600),
            Job("health record", self._record_health, every_s=60, hangs_after_s=3600),
            Job("health pruning", self._prune_health, every_s=86_400, hangs_after_s=math.inf),
            *([self.backups.job] if self.backups else []),
        ]
        self.scheduler = Scheduler()
        # /healthz must never pass on a damaged site, not even at first.
        for job in guards if is_store_there else guards[1:]:
            job.run()

        self.pipeline.start()
        running.callback(self.pipeline.stop)
        self.scheduler.start()
        running.callback(self._stop_jobs)
        self.scheduler.add(self.schedule.job)
        # Whoever sees the page answer may publish at once, and a broker queues nothing before the first subscription.
        self.pipeline.wait_subscribed(READY_WAIT_S)
        self.schedule.has_snapshot.wait(READY_WAIT_S)
        self.web.start()
        for job in self.jobs:
            if job is not self.schedule.job:
                self.scheduler.add(job)

    def _greet_store(self) -> bool:
        """Whether it answers."""
        try:
            log.info("Store: %s", self.archive.store.describe())
            self.archive.keeper()
            self._store_risks = list(self.archive.store.warnings())
            for warning in self._store_risks:
                log.warning("%s", warning)
        except DamagedError:
            pass  # the service starts all the same, to tell of it and to fill the inbox
        except UnavailableError as error:
            log.warning("%s Messages wait in the inbox until it answers.", error)
            return False
        return True

    def _stop_jobs(self) -> None:
        self.schedule.abandon()
        if self.backups:
            self.backups.abandon()
        self.scheduler.stop()

    def _mends(self) -> dict[Database, Callable[[], None] | None]:
        def renew_change_log() -> None:
            self.archive.change_log.renew()
            self.schedule.demand()

        mends: dict[Database, Callable[[], None] | None] = {self.archive.change_log.database: renew_change_log}
        for database in filter(None, (self.inbox.database, self.dispatcher.database, self.archive.journal.database)):
            mends[database] = partial(data_files.mend, database)
        if self.embedded and self.embedded.devices:
            mends[self.embedded.devices.database] = partial(data_files.mend, self.embedded.devices.database)
        if isinstance(self.archive.store, SqliteStore):
            mends[self.archive.store.database] = None
        return mends

    def _site_file(self) -> SiteFile:
        return self._site_watch.state if self._site_watch else SiteFile()

    def _follow_site(self) -> None:
        """Have the messages decoded by the site as it is now. The twin looks for itself."""
        if self._site_watch:
            self._site_watch.look()
            self.site = self.archive.site = self._site_watch.site
        try:
            site = self.archive.editor.site
        except DamagedError:
            raise Postponed from None  # the data folder's watch tells of it
        if site is not self._followed:
            self.pipeline.follow(mqtt_sources(site))
            self._followed = site

    def _verify_readings(self) -> None:
        try:
            self.archive.verify()
        except DamagedError:
            raise
        except UnavailableError:
            raise Postponed from None  # the writer and the twin tell of a store that is down

    def _verify_folder(self) -> None:
        self._folder_watch.look()
        with suppress(UnavailableError), lock(self.site.data_dir, "write", timeout_s=0) as had:
            if had:
                self.archive.loss_check.keep_on_disk()
        self.archive.require_whole_folder()

    def _verify_disk(self) -> None:
        require_room(self.site.data_dir)
        with suppress(DamagedError):  # the file is about to be mended
            self.dispatcher.write()

    def run_until(self, stop: threading.Event) -> None:
        """Raises UnavailableError once a part has stayed dead, so that a supervisor starts the service afresh."""
        sound_at = time.monotonic()
        while not stop.wait(1):
            dead = [part.name for part in self._parts() if not part.alive]
            if not dead:
                sound_at = time.monotonic()
            elif time.monotonic() - sound_at > PATIENCE_S:
                raise UnavailableError(f"This part has stopped: {', '.join(dead)}. Start viptwin again.")

    def _parts(self) -> list[PartState]:
        parts = [job.part() for job in self.jobs]
        parts += [
            PartState(part.name, part.alive, part.problem, 0 if part.urgent else None, part.tried)
            for part in self.pipeline.status()
        ]
        return [*parts, self.schedule.fit_part(), PartState("page", self.web.alive)]

    def health(self) -> Health:
        checks = [self._troubles.check(part) for part in self._parts()]
        checks += [
            ServiceCheck(
                f"alerts to {delivery.destination}", not delivery.last_error, delivery.last_error or "", vital=False
            )
            for delivery in self.dispatcher.deliveries()
        ]
        if (snapshot := self.schedule.snapshot) and (trouble := snapshot.joined.trouble):
            checks.append(ServiceCheck("records", False, trouble, vital=False))
        arrival_ms = self.pipeline.last_arrival_ms
        return Health(
            checks,
            last_arrival=moment(arrival_ms) if arrival_ms else None,
            last_update=self.schedule.last_update,
            busy=self.schedule.busy,
            counters=self._counters,
            gauges=self._gauges,
            risks=self._risks(),
        )

    def _risks(self) -> list[str]:
        return [
            *self._store_risks,
            *(broker.risks(self.site, self.embedded.certificate) if self.embedded else []),
            *(self.backups.risks() if self.backups else []),
        ]

    def _count(self) -> None:
        with suppress(UnavailableError):  # other parts tell of a damaged inbox
            self._read_counts()

    def _read_counts(self) -> None:
        self._counters = self.inbox.counters() | ({"broker_refusals": self.embedded.refusals} if self.embedded else {})
        self._gauges = {
            "inbox_pending": self.inbox.pending(),
            "set_aside": self.inbox.set_aside_count(),
            "alerts_pending": sum(delivery.pending for delivery in self.dispatcher.deliveries()),
            "update_seconds": self.schedule.last_duration_s,
        }
        if self.backups and self.backups.latest:
            self._gauges["last_backup_timestamp_seconds"] = self.backups.latest.timestamp()

    def _watch(self) -> None:
        """Tell people of trouble that lasts. It never waits for the network, so its silence is the scheduler's."""
        causes: set[str | None] = set()
        for part in self._parts():
            check = self._troubles.check(part)
            if check.ok and part.tried:
                self.dispatcher.notice(part.name, None)
            elif not check.ok and check.vital and part.problem not in causes:
                self.dispatcher.notice(part.name, check.detail)
                causes |= {part.problem} - {None}
        self.dispatcher.watch_silence()
        self._count()

    def _record_health(self) -> None:
        self._count()
        now, snapshot = datetime.now(UTC), self.schedule.snapshot
        as_of = snapshot.report.as_of if snapshot else None
        row = self._gauges | {
            "site": self.site.site.id,
            "at": now,
            "healthy": float(all(check.ok or not check.vital for check in self.health().checks)),
            "messages": self._counters.get("messages", 0),
            "reading_age_s": (now - as_of).total_seconds() if as_of else None,
        }
        with suppress(UnavailableError):  # the update reports a store that is down
            self.archive.store.write_table(tables.HEALTH, pl.DataFrame([row], tables.HEALTH.schema))

    def _prune_health(self) -> None:
        with suppress(UnavailableError):
            self.archive.store.delete_table(tables.HEALTH, end_ms=int(time.time() * 1000) - HEALTH_DAYS * DAY_MS)
