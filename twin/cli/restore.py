"""`viptwin restore`."""

from pathlib import Path
from zipfile import is_zipfile

import click

from viptwin.cli.backup import exit_on_sigterm
from viptwin.cli.options import PATH
from viptwin.cli.progress import Bars
from viptwin.cli.report_text import echo, plural
from viptwin.common.errors import InputError
from viptwin.service.backups.backup_file import SITE_FILE
from viptwin.service.backups.restore import Restored, accept_what_is_left, restore, restore_into
from viptwin.site.load import load_site_file


@click.command("restore")
@click.argument("first", metavar="SITE.toml|BACKUP.zip", type=PATH)
@click.argument("backup", metavar="[BACKUP.zip]", type=PATH, required=False)
@click.option("--into", type=PATH, metavar="FOLDER", help="A new or empty folder, for the site file and its data.")
@click.option(
    "--accept-loss",
    is_flag=True,
    help="Go on with what is left of a damaged site. With a backup that is damaged, restore what is readable of it.",
)
def command(first: Path, backup: Path | None, into: Path | None, accept_loss: bool) -> None:
    """Bring a site back from a backup.

    `restore BACKUP.zip --into FOLDER` needs nothing but the backup.

    `restore SITE.toml BACKUP.zip` adds to what that site's store holds. Stop the service first.
    """
    exit_on_sigterm()
    if into:
        if backup:
            raise InputError("With --into, name one backup and no site file. The highest number is the latest backup.")
        with Bars() as bars:
            restored = restore_into(into, first, bars, accept_loss)
        echo(f"{_outcome(restored)} The site is {into / SITE_FILE}.")
    elif is_zipfile(first):
        raise InputError(f"Add --into FOLDER to restore {first} by itself, or name a site file before it.")
    elif backup:
        with Bars() as bars:
            restored = restore(load_site_file(first), backup, bars, accept_loss)
        echo(_outcome(restored))
    elif accept_loss:
        with Bars() as bars:
            accept_what_is_left(load_site_file(first), bars)
        echo("The site goes on with what its store and data folder hold now.")
    else:
        raise InputError("Name a backup to restore. If there is none, --accept-loss goes on with what is left.")


def _outcome(restored: Restored) -> str:
    manifest, readings = restored
    of_all = f" of {manifest.readings:,}" if readings < manifest.readings else ""
    return f"Restored {plural(readings, 'reading')}{of_all} from the backup of {manifest.made:%Y-%m-%d %H:%M} UTC."
