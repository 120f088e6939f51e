"""The report from the store, for commands that run with or without the service."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from os import PathLike
from pathlib import Path

import polars as pl

from viptwin.estimate.days import day_date, day_number
from viptwin.estimate.state import TwinState
from viptwin.ingest.readings import DAY_MS
from viptwin.ingest.rollup import rollup
from viptwin.ingest.stores.base import Store
from viptwin.records.join import Joined
from viptwin.report import Report
from viptwin.service import replay
from viptwin.service.archive import Archive
from viptwin.service.change_log import LAST_DAY, Period, join_periods
from viptwin.service.horizon import horizon_day, present_day
from viptwin.service.in_step import wait_for_the_twin
from viptwin.service.locks import is_serving, lock
from viptwin.service.restore import working_copy
from viptwin.service.site_twin import SiteTwin
from viptwin.service.update import Stages, Updater, unwatched
from viptwin.site.load import load_site_file
from viptwin.site.model import Site


@contextmanager
def open_site(path: str | PathLike[str], stages: Stages = unwatched) -> Iterator[tuple[Site, Store, Report]]:
    """A site with its records, its open store as the twin reads it, and the report on those readings."""
    with ExitStack() as opened:
        archive = opened.enter_context(Archive(load_site_file(Path(path))))
        if archive.is_read_only:  # its derived tables may be behind its readings
            archive = opened.enter_context(working_copy(archive, stages))
        wait_for_the_twin(archive)
        joined, report = _current(archive, stages)
        yield joined.site, archive.counted(joined), report


def current_report(archive: Archive, stages: Stages = unwatched) -> Report:
    """Updates the derived tables too, unless they are another process's or another data folder's to keep."""
    return _current(archive, stages)[1]


def _current(archive: Archive, stages: Stages) -> tuple[Joined, Report]:
    data_dir = archive.site.data_dir
    if archive.keeper() != "other" and not archive.is_read_only and not is_serving(data_dir):
        with lock(data_dir, "update", timeout_s=0) as had:
            if had and not is_serving(data_dir):
                snapshot = Updater(archive).update(stages)
                return snapshot.joined, snapshot.report
    joined = archive.desk.joined()
    return joined, report_on(archive, joined, SiteTwin(joined.site), stages)


def report_on(archive: Archive, joined: Joined, model: SiteTwin, stages: Stages = unwatched) -> Report:
    """What an update would report with these records, from the latest checkpoint that they allow. It writes nothing."""
    return model.twin.assess(state_on(archive, joined, model, stages)).report


def state_on(archive: Archive, joined: Joined, model: SiteTwin, stages: Stages = unwatched) -> TwinState:
    """The state behind `report_on`."""
    archive.require_whole_journal()
    twin, store, change_log, horizon = model.twin, archive.counted(joined), archive.change_log, horizon_day()
    stale: dict[str, list[Period]] = {sensor: [(0, LAST_DAY)] for sensor in twin.sensors}
    state, spans = twin.start(), {}
    if archive.keeper() == "this":
        pending, corrected = (
            change_log.changes().periods,
            replay.periods_of(store.corrections() ^ change_log.corrections()),
        )
        changed = model.sensors & {*pending, *corrected}
        stale = {name: join_periods([*pending.get(name, ()), *corrected.get(name, ())]) for name in changed}
        before = min([horizon + 1, *(periods[0][0] for periods in stale.values())])
        spans = {sensor: span for sensor, span in change_log.spans_ms().items() if sensor in model.sensors}
        state = replay.resume(twin, change_log.checkpoint(model.settings, before=before))
    fresh = pl.concat([rollup({}), *replay.changed_rollups(store, stale, stages("Summarising days"))])
    overtaken = pl.DataFrame(
        [(sensor, *period) for sensor, periods in stale.items() for period in periods],
        {"sensor": pl.String, "from": pl.Int64, "to": pl.Int64},
        orient="row",
    )
    day = pl.col("day").cast(pl.Int64)

    def rollups(first: int, last: int) -> pl.DataFrame:
        kept = replay.stored_rollups(archive, twin.sensors, first, last) if spans else rollup({})
        old = (
            kept.select("sensor", "day")
            .join(overtaken, on="sensor")
            .filter(day.is_between(pl.col("from"), pl.col("to")))
        )
        kept = kept.join(old, on=["sensor", "day"], how="anti")
        return pl.concat([kept, fresh.filter(day.is_between(first, last))]).sort("sensor", "day")

    days = [*replay.rollup_days(fresh), *(time_ms // DAY_MS for span in spans.values() for time_ms in span)]
    progress, stride = stages("Estimating"), replay.days_at_once(twin)
    while True:
        first = day_number(state.day) + 1 if state.day else min(days, default=horizon)
        last, resumed = min(max(days, default=0), horizon), state
        for start in range(first, last + 1, stride):
            if (part := rollups(start, min(start + stride - 1, last))).height:
                state, _ = twin.advance(state, part, until=day_date(max(replay.rollup_days(part))), record=False)
            progress(min(start + stride, last + 1) - first, last + 1 - first)
        if state is not resumed or not state.day:
            break
        # Every reading after the checkpoint is withdrawn, so the present may lie before it.
        state = replay.resume(twin, change_log.checkpoint(model.settings, before=day_number(state.day)))
    ahead = rollups(horizon + 1, LAST_DAY)
    closed = [day_number(state.day)] if state.day else []
    ahead = ahead.filter(day <= present_day(closed + replay.rollup_days(ahead), horizon))
    return model.to_present(state, ahead)[0]
