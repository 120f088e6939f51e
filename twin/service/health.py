"""How the service fares, as told to /healthz, to people by alerts, and to Grafana by the store's health table."""

import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime

import polars as pl

from viptwin.alerts.dispatcher import Dispatcher
from viptwin.common.errors import UnavailableError
from viptwin.common.jobs import Status
from viptwin.common.times import moment
from viptwin.derived import tables
from viptwin.ingest.pipeline import Pipeline
from viptwin.ingest.readings import DAY_MS
from viptwin.service import broker
from viptwin.service.backups.rotation import ScheduledBackups
from viptwin.service.storage.archive import Archive
from viptwin.service.updating.schedule import UpdateSchedule
from viptwin.web.backend import Health, ServiceCheck

HEALTH_DAYS = 400  # for which the health table is kept


class HealthWatch:
    def __init__(
        self,
        parts: Callable[[], list[Status]],
        archive: Archive,
        pipeline: Pipeline,
        schedule: UpdateSchedule,
        dispatcher: Dispatcher,
        backups: ScheduledBackups | None,
        store_risks: list[str],
    ) -> None:
        self._parts, self._archive, self._pipeline, self._schedule = parts, archive, pipeline, schedule
        self._dispatcher, self._backups, self._store_risks = dispatcher, backups, store_risks
        self._gauges: dict[str, float] = {}
        self._counters: dict[str, int] = {}

    def health(self) -> Health:
        checks = list(map(_check, self._parts()))
        checks += [
            ServiceCheck(
                f"alerts to {delivery.destination}", not delivery.last_error, delivery.last_error or "", vital=False
            )
            for delivery in self._dispatcher.deliveries()
        ]
        if (snapshot := self._schedule.snapshot) and (trouble := snapshot.joined.trouble):
            checks.append(ServiceCheck("records", False, trouble, vital=False))
        arrival_ms, embedded = self._pipeline.last_arrival_ms, self._pipeline.embedded
        return Health(
            checks,
            last_arrival=moment(arrival_ms) if arrival_ms else None,
            last_update=self._schedule.last_update,
            busy=self._schedule.busy,
            counters=self._counters,
            gauges=self._gauges,
            risks=[
                *self._store_risks,
                *(broker.risks(self._archive.site, embedded.certificate) if embedded else []),
                *(self._backups.risks if self._backups else []),
            ],
        )

    def raise_alerts(self) -> None:
        """Of several parts that fail for one cause, the first is alerted. It never waits for the network."""
        causes: set[str] = set()
        for part in self._parts():
            check = _check(part)
            if check.ok and part.tried:
                self._dispatcher.notice(part.name, None)
            elif not check.ok and check.vital and part.problem not in causes:
                self._dispatcher.notice(part.name, check.detail)
                if part.problem:
                    causes.add(part.problem)
        self._dispatcher.watch_silence()
        self._count()

    def record(self) -> None:
        self._count()
        now, snapshot = datetime.now(UTC), self._schedule.snapshot
        as_of = snapshot.report.as_of if snapshot else None
        row = self._gauges | {
            "site": self._archive.site.site.id,
            "at": now,
            "healthy": float(all(check.ok or not check.vital for check in self.health().checks)),
            "messages": self._counters.get("messages", 0),
            "reading_age_s": (now - as_of).total_seconds() if as_of else None,
        }
        with suppress(UnavailableError):  # the twin tells of a store that is down
            self._archive.store.write_table(tables.HEALTH, pl.DataFrame([row], tables.HEALTH.schema))

    def prune(self) -> None:
        with suppress(UnavailableError):
            self._archive.store.delete_table(tables.HEALTH, end_ms=int(time.time() * 1000) - HEALTH_DAYS * DAY_MS)

    def _count(self) -> None:
        inbox, embedded = self._pipeline.inbox, self._pipeline.embedded
        with suppress(UnavailableError):  # other parts tell of a damaged inbox
            self._counters = inbox.counters() | ({"broker_refusals": embedded.refusals} if embedded else {})
            self._gauges = {
                "inbox_pending": inbox.pending(),
                "set_aside": inbox.rejected_count(),
                "alerts_pending": sum(delivery.pending for delivery in self._dispatcher.deliveries()),
                "update_seconds": self._schedule.last_duration_s,
            }
            if self._backups and self._backups.latest:
                self._gauges["last_backup_timestamp_seconds"] = self._backups.latest.timestamp()


def _check(part: Status) -> ServiceCheck:
    if part.alive and not part.problem:
        return ServiceCheck(part.name, ok=True)
    detail = part.problem or "It has stopped."
    return ServiceCheck(part.name, ok=False, detail=detail, vital=part.urgent or not part.alive)
