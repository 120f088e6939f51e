"""`viptwin records`."""

import getpass
from contextlib import suppress
from pathlib import Path

import click
import orjson

from viptwin.cli.options import site_argument
from viptwin.cli.report_text import echo, printable
from viptwin.common.errors import InputError
from viptwin.records.kinds import Signed
from viptwin.records.listing import RecordItem
from viptwin.service.storage.archive import Archive
from viptwin.site.load import load_site_file


def _user() -> str:
    with suppress(KeyError, OSError):  # a container's user may have no name
        return getpass.getuser()
    return ""


by_option = click.option(
    "--by",
    default=_user,
    metavar="NAME",
    callback=lambda _, __, name: _text(name, 200),
    help="Who. Without it, your login.",
)


def _text(text: str, most: int) -> str:
    if len(text) > most:
        raise click.BadParameter(f"The most is {most:,} characters.")
    return text.encode(errors="replace").decode()


@click.command("records")
@site_argument
@click.option("--withdraw", metavar="ID", help="Withdraw this record. An import's readings then no longer count.")
@click.option("--reinstate", metavar="ID", help="Take this record's withdrawal or replacement back.")
@by_option
@click.option("--note", default="", metavar="TEXT", callback=lambda _, __, text: _text(text, 2000), help="Why.")
@click.option("--json", "as_json", is_flag=True, help="Give every field, as JSON.")
def command(site_file: Path, withdraw: str | None, reinstate: str | None, by: str, note: str, as_json: bool) -> None:
    """List the journal's records, or withdraw one, such as an import.

    The service may be running. No raw reading is ever altered.
    """
    if withdraw and reinstate:
        raise InputError("Give --withdraw or --reinstate, and not both.")
    who = Signed(by=by, note=note)
    with Archive(load_site_file(site_file)) as archive:
        if withdraw is not None:
            items = [archive.editor.withdraw(withdraw, who)]
        elif reinstate is not None:
            items = [archive.editor.reinstate(reinstate, who)]
        else:
            items = archive.editor.items()[::-1]
    if as_json:
        click.echo(orjson.dumps([item.model_dump(mode="json") for item in items], option=orjson.OPT_INDENT_2))
    elif items:
        echo("\n".join(map(_line, items)))
    else:
        echo("The journal has no record yet.", err=True)


def _line(item: RecordItem) -> str:
    parts = [item.summary, item.note and f"“{item.note}”", item.by and f"By {item.by}."]
    if item.withdrawn:
        parts.insert(0, "WITHDRAWN:")
    if step := getattr(item, "next_step", None):
        parts.append(step)
    if item.problem:
        parts.append(f"It does not count: {item.problem}")
    return printable(f"{item.id}  {item.entered:%Y-%m-%d %H:%M} UTC  {' '.join(filter(None, parts))}")
