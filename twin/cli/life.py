"""`viptwin life`."""

from pathlib import Path
from typing import Any

import click

from viptwin.research.life.design import Design, make_design, option_name, variation

_NOT_NUMBERS: dict[str, dict[str, Any]] = {
    "core": {"type": str, "metavar": "NAME"},
    "envelope": {"type": str, "metavar": "NAME"},
    "core_curve": {"type": click.Path(dir_okay=False)},
    "weather": {"type": click.Path(dir_okay=False)},
    "rated_size_mm": {"nargs": 2, "metavar": "WIDTH HEIGHT"},
    "ageing_test": {"nargs": 2, "multiple": True, "metavar": "CELSIUS RATE"},
}
_DESIGN_OPTIONS: list[click.Parameter] = [
    click.Option(
        [option_name(name)],
        help=field.description,
        default=field.default,
        show_default=True,
        **{"type": float, "metavar": None, **_NOT_NUMBERS.get(name, {})},
    )
    for name, field in Design.model_fields.items()
]


@click.command(params=_DESIGN_OPTIONS)
@click.option("--compare", multiple=True, metavar="CHANGES", help='Add a variation, such as "AF thickness-mm=30".')
@click.option("--plot", type=click.Path(dir_okay=False, path_type=Path), help="Draw to a .png, .svg or .pdf file.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(compare: tuple[str, ...], plot: Path | None, as_json: bool, **settings: Any) -> None:
    """Calculate a panel's service life and design values.

    It gives what the twin expects of such a panel before any measurement. A data sheet's two rates narrow the interval.
    """
    from viptwin.research.life.calculator import compare_designs
    from viptwin.research.life.text import life_text

    first = make_design(settings)
    core = first.core_curve.name if first.core_curve else first.core or "fumed-silica"
    if first.pore_size_nm:
        core = f"{first.core or 'a core'} with pores of {first.pore_size_nm:g} nm"
    designs = {f"{core}, {first.envelope}": first} | {changes: variation(first, changes) for changes in compare}
    comparison, courses = compare_designs(designs)
    if plot:
        from viptwin.research.life.plot import plot_life

        plot_life(comparison, courses, plot)
    click.echo(comparison.model_dump_json(indent=2, by_alias=True) if as_json else life_text(comparison))
    for warning in comparison.warnings:
        click.echo(f"Warning: {warning}", err=True)
