"""`viptwin backup`."""

import signal
import sys
from contextlib import nullcontext
from pathlib import Path

import click

from viptwin.cli.options import PATH, site_argument
from viptwin.cli.progress import Bars
from viptwin.cli.report_text import echo, plural
from viptwin.common.errors import UnavailableError
from viptwin.service.backups.rotation import add_backup, backup_folder, backups_in, refuse_kept
from viptwin.service.backups.site_files import copy_site
from viptwin.service.backups.take import back_up
from viptwin.service.storage.archive import Archive
from viptwin.service.storage.locks import lock
from viptwin.site.load import load_site_file


@click.command("backup")
@site_argument
@click.option(
    "--out", type=PATH, metavar="FILE", help="A zip file to write or a backup to replace, outside the series."
)
def command(site_file: Path, out: Path | None) -> None:
    """Save the whole site in one file, and verify it.

    Without --out, it is the next in the site's folder of backups. The service may be running.
    An earlier backup that holds more is never lost.
    """
    exit_on_sigterm()
    site, found = load_site_file(site_file), []
    with Archive(site) as archive, Bars() as bars:
        if out:
            manifest, flaws = back_up(archive, out, bars)
        else:
            with nullcontext() if archive.is_read_only else lock(site.data_dir, "backup"):
                out, (manifest, flaws) = add_backup(archive, copy_site(site), backup_folder(site), bars)
            found = backups_in(site, out.parent)
    echo(f"Saved {plural(manifest.readings, 'reading')} in {out}.")
    if manifest.left_out:
        echo(f"Left out, as they may hold a secret: {', '.join(manifest.left_out)}.", err=True)
    if flaws:
        raise UnavailableError(" ".join(["The backup has every reading, but is not whole.", *flaws]))
    refuse_kept(found)


def exit_on_sigterm() -> None:
    """Leave by an exception, so that scratch folders are removed."""
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
