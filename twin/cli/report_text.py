"""The report for a terminal, worst panel first."""

import sys
import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from math import inf

import click

from viptwin.alerts.record import WORST_FIRST
from viptwin.report import STATUSES, Alert, Band, BatchReport, LifeBand, PanelReport, Report, worst_first

HEADINGS = ("Panel", "Status", "Lambda, mW/(m·K)", "Air, mbar", "Water, %", "Life, years", "Limit in", "Rests on")
BATCH_HEADINGS = ("Batch", "Type", "Panels", "Measured", "Failed", "Air, mbar a year", "Times the sheet", "Life, years")
MOST_NAMED, MOST_BATCHES = 10, 20


def show(report: Report, as_json: bool) -> None:
    if as_json:
        click.echo(report.model_dump_json(indent=2).encode())
    else:
        echo("\n".join(_lines(report)))


def echo(text: str, err: bool = False) -> None:
    """Print text that holds users' names, whatever the terminal's encoding."""
    encoding = (sys.stderr if err else sys.stdout).encoding or "utf-8"
    click.echo(text.encode(encoding, "replace").decode(encoding), err=err)


def printable(text: str) -> str:
    """A name or payload cannot move the cursor or start a line."""
    return "".join(sign if sign.isprintable() else sign.encode("unicode_escape").decode() for sign in text)


def some(names: Sequence[str]) -> str:
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return printable(", ".join(names[:MOST_NAMED])) + more


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def table(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _lines(report: Report) -> Iterator[str]:
    when = f"as of {report.as_of:%Y-%m-%d %H:%M} UTC" if report.as_of else "before any reading"
    yield f"Site {printable(report.site)}, {when}. Medians, with 90 % intervals.\n"
    yield from table([HEADINGS, *map(_row, worst_first(report.panels))])
    if report.batches:
        yield from _batch_lines(report)

    open_alerts = [alert for alert in report.alerts if alert.resolved is None]
    for alert in sorted(open_alerts, key=lambda alert: WORST_FIRST.index(alert.kind)):
        yield from _alert_lines(alert)

    caveats: dict[str, list[str]] = {}
    for panel in report.panels:
        for caveat in panel.caveats:
            caveats.setdefault(caveat, []).append(panel.id)
    for caveat, panels in caveats.items():
        yield f"\n{some(panels)}:\n{_wrapped(caveat)}"

    statuses = Counter(panel.status for panel in report.panels)
    tally = ", ".join(f"{statuses[status]:,} {status}" for status in STATUSES if statuses[status])
    resolved = len(report.alerts) - len(open_alerts)
    yield f"\n{plural(len(report.panels), 'panel')}{tally and ': '}{tally}."
    yield f"{plural(len(open_alerts), 'open alert')}, {resolved:,} resolved."
    if silent := [sensor.id for sensor in report.sensors if sensor.state == "never_heard"]:
        yield f"No reading yet from: {some(silent)}."
    if disputed := [f"{one.id} (last on {one.last_conflict})" for one in report.sensors if one.conflicts]:
        values = plural(sum(sensor.conflicts for sensor in report.sensors), "value")
        yield f"In conflict with each other, and not used: {values} of {some(disputed)}."
    if report.measure_next:
        yield f"Most worth a pressure reading: {some(report.measure_next[:MOST_NAMED])}."


def _row(panel: PanelReport) -> tuple[str, ...]:
    limit = panel.limit_date
    return (
        printable(panel.id),
        panel.status,
        _interval(panel.conductivity, 1000),
        _number(panel.pressure_mbar.p50),
        _number(panel.moisture_percent.p50),
        _life(panel.service_life_years),
        str(limit.p50.year) if limit.p50 else "-",
        ", ".join(panel.basis),
    )


def _batch_lines(report: Report) -> Iterator[str]:
    """Those with an alert, and then the shortest-lived."""
    alerted = {(alert.type, alert.batch) for alert in report.alerts if alert.kind == "batch" and not alert.resolved}
    batches = sorted(
        report.batches, key=lambda batch: ((batch.type, batch.id) not in alerted, batch.service_life_years.p50 or inf)
    )
    yield ""
    yield from table([BATCH_HEADINGS, *map(_batch_row, batches[:MOST_BATCHES])])
    if len(batches) > MOST_BATCHES:
        yield f"These are the worst {MOST_BATCHES} of {len(batches):,} batches. --json has them all."


def _batch_row(batch: BatchReport) -> tuple[str, ...]:
    return (
        printable(batch.id),
        printable(batch.type),
        *(f"{count:,}" for count in (batch.panels, batch.measured_panels, batch.vented_panels + batch.leaking_panels)),
        _interval(batch.pressure_rise_mbar_per_year, 1),
        _interval(batch.times_data_sheet, 1) if batch.times_data_sheet else "-",
        _life(batch.service_life_years),
    )


def _life(life: LifeBand) -> str:
    years = [">200" if value is None else f"{value:.{int(value < 10)}f}" for value in (life.p05, life.p50, life.p95)]
    return years[0] if len(set(years)) == 1 else f"{years[1]} ({years[0]} to {years[2]})"


def _number(value: float) -> str:
    return f"{value:.0f}" if value >= 99.95 else f"{value:.1f}" if value >= 1 else f"{value:.2g}"


def _interval(band: Band, factor: float) -> str:
    return f"{_number(band.p50 * factor)} ({_number(band.p05 * factor)} to {_number(band.p95 * factor)})"


def _alert_lines(alert: Alert) -> Iterator[str]:
    subject = printable(alert.panel) if alert.panel else some(alert.sensors)
    if alert.kind == "batch":
        subject = printable(f"{alert.batch} of {alert.type}")
    yield f"\n{subject}: {alert.kind} ({alert.confidence}), raised {alert.raised:%Y-%m-%d %H:%M} UTC"
    if alert.began_earliest:
        yield _wrapped(f"It began between {alert.began_earliest} and {alert.began}.")
    yield from map(_wrapped, (alert.evidence, f"Next: {alert.next_step}"))


def _wrapped(text: str) -> str:
    return textwrap.fill(printable(text), 100, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False)
