"""`viptwin backtest`."""

from collections.abc import Iterator
from pathlib import Path

import click

from viptwin.cli.file_options import file_options, role_options
from viptwin.cli.options import PATH, json_option, site_argument
from viptwin.cli.progress import Bars
from viptwin.cli.report_text import echo, plural, some
from viptwin.common.errors import InputError
from viptwin.estimate.backtest import Backtest, backtest
from viptwin.estimate.twin import Twin
from viptwin.ingest.files.options import ColumnRoles, FileFormat
from viptwin.ingest.files.rollups import rollup_files
from viptwin.records.load import hand_readings, load_site
from viptwin.site.sources import file_sources


@click.command("backtest")
@site_argument
@click.argument("files", metavar="[FILE]...", nargs=-1, type=PATH)
@json_option
@file_options
@role_options
def command(
    site_file: Path, files: tuple[Path, ...], as_json: bool, file_format: FileFormat, roles: ColumnRoles
) -> None:
    """Check past forecasts against later readings.

    Forecasts from the end of each past year, and reports the error and how often the 90 % interval held.
    Without files, it uses the readings in the store.
    """
    site = load_site(site_file)
    twin = Twin(site)
    with Bars() as bars:
        if files:
            options = file_sources(site, file_format, allow_future=True, roles=roles)
            rollups = rollup_files(list(files), options, twin.sensors, None, bars, hand_readings(site))
        else:
            from viptwin.derived.tables import ROLLUPS
            from viptwin.service.current import open_site

            with open_site(site_file) as (_, store, _):
                rollups = store.read_table(ROLLUPS, list(twin.sensors))
        result = backtest(twin, rollups, bars)
    if not result.scores:
        raise InputError(
            "There is nothing to compare yet. A backtest needs heat flux, pressures or inspections of a sound panel "
            "that span more than a year."
        )
    echo(result.model_dump_json(indent=2) if as_json else "\n".join(_lines(result)))


def _lines(result: Backtest) -> Iterator[str]:
    yield f"Forecasts from {', '.join(map(str, result.origins))}, against what was measured later.\n"
    yield "Measured     Years ahead  Comparisons  Median error    Bias  90 % interval held"
    for score in result.scores:
        yield (
            f"{score.quantity.replace('_', ' '):12} {score.years_ahead:11} {score.comparisons:12,} "
            f"{score.median_error_percent:11.1f} % {score.bias_percent:+5.1f} % {score.coverage_percent:17.1f} %"
        )
    yield "\nA comparison is one spot reading or inspection, or the heat through one panel in one year."
    if result.left_out:
        yield f"Left out, since they failed: {plural(len(result.left_out), 'panel')} ({some(result.left_out)})."
