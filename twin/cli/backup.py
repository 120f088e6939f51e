"""`viptwin backup`."""

import signal
import sys
from pathlib import Path

import click

from viptwin.cli.options import PATH, site_argument
from viptwin.cli.progress import Bars
from viptwin.cli.report_text import counted, echo
from viptwin.ingest.errors import UnavailableError
from viptwin.service.archive import Archive
from viptwin.service.backup import back_up
from viptwin.site.load import load_site_file


@click.command("backup")
@site_argument
@click.option("--out", required=True, type=PATH, metavar="FILE", help="The zip file to write, or a backup to replace.")
def command(site_file: Path, out: Path) -> None:
    """Save the whole site in one file, and verify it.

    The service may be running. An earlier backup that holds more is never lost.
    """
    exit_on_sigterm()
    with Archive(load_site_file(site_file)) as archive, Bars() as bars:
        manifest, flaws = back_up(archive, out, bars("Saving"))
    echo(f"Saved {counted(manifest.readings, 'reading')} in {out}.")
    if manifest.left_out:
        echo(f"Left out, as they may hold a secret: {', '.join(manifest.left_out)}.", err=True)
    if flaws:
        raise UnavailableError(" ".join(["The backup has every reading, but is not whole.", *flaws]))


def exit_on_sigterm() -> None:
    """Leave by an exception, so that scratch folders are removed."""
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
