"""`viptwin status`."""

from collections.abc import Iterator
from pathlib import Path

import click

from viptwin.cli.options import json_option, site_argument
from viptwin.cli.progress import Bars
from viptwin.cli.report_text import echo, plural, printable, show, some
from viptwin.common.errors import DamagedError, UnavailableError
from viptwin.common.times import moment
from viptwin.ingest.inbox import Inbox
from viptwin.service.current import current_report
from viptwin.service.storage.archive import Archive
from viptwin.site.load import load_site_file
from viptwin.site.sources import mqtt_sources


@click.command("status")
@site_argument
@json_option
def command(site_file: Path, as_json: bool) -> None:
    """Give the report on all readings in the store.

    The service need not be running. Sensors that no panel uses and rejected messages are listed on stderr.
    """
    with Archive(load_site_file(site_file)) as archive, Bars() as bars:
        report = current_report(archive, bars)
        notes = list(loose_ends(archive))
    show(report, as_json)
    for note in notes:
        echo(note, err=True)
    if report.fit_problem:
        raise UnavailableError(report.fit_problem)


def loose_ends(archive: Archive) -> Iterator[str]:
    """What was received but is not in the report."""
    joined = archive.editor.joined()
    if joined.trouble:
        yield joined.trouble
    if unknown := mqtt_sources(joined.site).unknown(archive.corrected_store(joined).sensors()):
        yield f"Readings are kept of {plural(len(unknown), 'sensor')} that the site file lacks: {some(unknown)}."
    try:
        yield from _inbox_notes(archive.site.data_dir)
    except DamagedError as error:
        yield str(error)


def _inbox_notes(data_dir: Path) -> Iterator[str]:
    with Inbox(data_dir) as inbox:
        if pending := inbox.pending():
            yield f"Waiting in the inbox for `viptwin serve` to store: {plural(pending, 'message')}."
        if count := inbox.rejected_count():
            yield f"Rejected: {plural(count, 'message')}. The latest:"
            for message in inbox.rejected(5):
                arrived = moment(message.arrived_ms)
                yield printable(f"  {arrived:%Y-%m-%d %H:%M} UTC on {message.topic}: {message.reason}")
