"""`viptwin uvalue`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from viptwin.cli.file_options import file_options, role_options
from viptwin.cli.progress import Bars
from viptwin.ingest.files.options import ColumnRoles, FileFormat

if TYPE_CHECKING:
    from viptwin.research.uvalue.result import UValue

_TIME = click.DateTime(["%Y-%m-%d", "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M", "%Y-%m-%dT%H:%M:%S", "%Y-%m-%dT%H:%M:%S%z"])


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--flux", required=True, metavar="COLUMN", help="The inner heat flux, positive outwards.")
@click.option("--t-inner", required=True, metavar="COLUMN", help="The inner temperature.")
@click.option("--t-outer", required=True, metavar="COLUMN", help="The outer temperature.")
@click.option("--flux-outer", metavar="COLUMN", help="The outer heat flux, positive outwards.")
@click.option(
    "--temperatures", type=click.Choice(["surface", "air"]), help="Where the thermometers are: surface if not given."
)
@click.option("--start", type=_TIME, metavar="TIME", help="Leave out readings before 2026-01-05 or 2026-01-05T18:00.")
@click.option("--end", type=_TIME, metavar="TIME", help="Leave out readings from this time on.")
@click.option("--reverse", type=click.Choice(["inner", "outer"]), multiple=True, help="A plate that counts inwards.")
@click.option("--heat-capacity-kj", type=float, help="The wall's, in kJ/(m²·K), for the average method's stored heat.")
@click.option("--flux-uncertainty-percent", default=5.0, show_default=True, help="One standard deviation of a plate.")
@click.option("--temperature-uncertainty", default=0.1, show_default=True, help="The same of a thermometer, in K.")
@click.option("--plot", type=click.Path(dir_okay=False, path_type=Path), help="Draw to a .png, .svg or .pdf file.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@file_options
@role_options
def command(file: Path, as_json: bool, file_format: FileFormat, roles: ColumnRoles, **options: Any) -> None:
    """Measure a wall's resistance and U-value from a logger file.

    It fits a wall that stores heat, and gives the average method of ISO 9869-1 too. It needs no site file. A COLUMN is
    a name, or a position from 1.
    """
    from viptwin.research.uvalue.measure import uvalue

    with Bars() as bars:
        result = uvalue(file, **options, **asdict(file_format), roles=roles, progress=bars)
    click.echo(result.model_dump_json(indent=2) if as_json else "\n".join(_lines(result)))
    for warning in result.warnings:
        click.echo(f"Warning: {warning}", err=True)


def _lines(result: "UValue") -> list[str]:
    plates = ("no result", "one plate", "two plates")[result.dynamic_plates]
    average = [
        f"average method (ISO 9869-1), {result.start:%Y-%m-%d %H:%M} to {result.end:%Y-%m-%d %H:%M} UTC, "
        f"mean ΔT {result.mean_temperature_difference:.1f} K",
        _figure("R", result.resistance, result.resistance_interval, "m²·K/W"),
        _figure("U", result.u_value, result.u_value_interval, "W/(m²·K)"),
        *(f"  {verdict:<12} {name:<20} {result.test_details[name]}" for name, verdict in result.tests.items()),
    ]
    dynamic = [
        f"dynamic method, {plates}" + (f", {result.dynamic_hours:.0f} h" if result.dynamic_plates else ""),
        _figure("R", result.dynamic_resistance, result.dynamic_resistance_interval, "m²·K/W"),
        _figure("U", result.dynamic_u_value, result.dynamic_u_value_interval, "W/(m²·K)"),
    ]
    best, other = (dynamic, average) if result.best_method == "dynamic" else (average, dynamic)
    return [
        f"Best estimate: {best[0]}",
        *best[1:],
        "",
        f"For comparison: {other[0]}",
        *other[1:],
        "",
        "R is from surface to surface, and U adds the standard films of a wall, 0.13 and 0.04 m²·K/W."
        if result.temperatures == "surface"
        else "R is from air to air, so it includes the surface films, and U is 1/R.",
        "Intervals hold 90 %, and allow for the sensors' calibration and for heat that the wall stores.",
    ]


def _figure(name: str, value: float | None, interval: tuple[float, float] | None, unit: str) -> str:
    return (
        f"  {name} = {value:#.3g} {unit}  ({interval[0]:#.3g} to {interval[1]:#.3g})" if interval else f"  {name}: none"
    )
