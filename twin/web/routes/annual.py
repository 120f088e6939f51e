"""What happened in the twelve months to the latest reading, for the page's annual report."""

from datetime import UTC, date, datetime, timedelta
from itertools import groupby

from fastapi import APIRouter, HTTPException

from viptwin.alerts.wording import place_of
from viptwin.common.times import day_of
from viptwin.web.backend import Backend
from viptwin.web.source import From, InBuilding

SENSORS_AT_ONCE = 50

router = APIRouter(prefix="/page", include_in_schema=False)


@router.get("/year")
def year(source: From, building: InBuilding = None) -> dict[str, object]:
    fleet, backend = source.fleet(building), source.backend
    if fleet.report.as_of is None:
        raise HTTPException(404, "There is nothing to report before the first readings.")
    site, cases, end = fleet.site, source.cases(building), fleet.report.as_of.date()
    start = end - timedelta(days=364)
    alerts = [one for one in cases.find("all") if not one.resolved or one.resolved.date() >= start]
    spans = backend.spans()
    loggers = [sensor.id for sensor in fleet.loggers if sensor.id in spans]
    first_logged = day_of(min(spans[sensor][0] for sensor in loggers)) if loggers else None
    successors = {panel.replaces: panel.id for panel in site.panels}
    caveats: dict[str, list[str]] = {}
    for panel in fleet.standing:
        for caveat in fleet.states[panel.id].caveats:
            caveats.setdefault(caveat, []).append(panel.id)
    return {
        "start": start,
        "end": end,
        "alerts": [cases.item(alert) for alert in sorted(alerts, key=lambda alert: alert.raised)],
        "retracted": sum(alert.raised.date() >= start for alert in cases.find("retracted")),
        "first_logged": first_logged,
        "gaps": _gaps(backend, loggers, max(start, first_logged), end) if first_logged else [],
        "exclusions": [entry for entry in site.exclusions if entry.start <= end and (entry.end or end) >= start],
        "removals": [
            {"id": panel.id, "place": place_of(panel), "date": panel.removed, "replaced_by": successors.get(panel.id)}
            for panel in sorted(site.panels, key=lambda panel: panel.removed or date.min)
            if panel.removed and start <= panel.removed <= max(end, datetime.now(UTC).date())
        ],
        "inspections": [one for one in site.inspections if one.panel in fleet.alerted or start <= one.date <= end],
        "caveats": [{"caveat": caveat, "panels": panels} for caveat, panels in caveats.items()],
    }


def _gaps(backend: Backend, loggers: list[str], first: date, last: date) -> list[tuple[date, date]]:
    """Stretches of whole days on which none of these sensors has a reading. The first few settle most days."""
    missing = {first + timedelta(days=number) for number in range((last - first).days + 1)}
    for index in range(0, len(loggers), SENSORS_AT_ONCE):
        for stretch in _stretches(missing):
            missing.difference_update(
                backend.rollups(loggers[index : index + SENSORS_AT_ONCE], *stretch)["day"].unique()
            )
    return _stretches(missing)


def _stretches(days: set[date]) -> list[tuple[date, date]]:
    runs = groupby(enumerate(sorted(days)), key=lambda pair: pair[1].toordinal() - pair[0])
    return [(run[0][1], run[-1][1]) for run in (list(pairs) for _, pairs in runs)]
