"""`viptwin analyse`."""

from dataclasses import asdict
from pathlib import Path

import click

from viptwin.cli.file_options import file_options, role_options
from viptwin.cli.options import PATH, json_option, site_argument
from viptwin.cli.progress import Bars
from viptwin.cli.report_text import show
from viptwin.common.errors import UnavailableError
from viptwin.ingest.files.options import ColumnRoles, FileFormat
from viptwin.research.analyse import analyse


@click.command("analyse")
@site_argument
@click.argument("files", metavar="[FILE]...", nargs=-1, type=PATH)
@json_option
@click.option("--as-of", metavar="DATE", help="Ignore readings after this UTC day, or after this time.")
@click.option("--history", type=PATH, metavar="FILE.csv", help="Also write each panel's smoothed history here.")
@file_options
@role_options
def command(
    site_file: Path,
    files: tuple[Path, ...],
    as_json: bool,
    as_of: str | None,
    history: Path | None,
    file_format: FileFormat,
    roles: ColumnRoles,
) -> None:
    """Run the twin on logger files. Nothing is stored.

    A site that has inspections needs no file.
    """
    with Bars() as bars:
        report = analyse(
            site_file, files, as_of=as_of, history=history, roles=roles, progress=bars, **asdict(file_format)
        )
    show(report, as_json)
    if report.fit_problem:
        raise UnavailableError(report.fit_problem)
