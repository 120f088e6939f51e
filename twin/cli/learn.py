"""`viptwin learn`."""

from pathlib import Path

import click

from viptwin.cli.file_options import file_options, role_options
from viptwin.cli.options import PATH, site_argument
from viptwin.cli.progress import Bars
from viptwin.cli.report_text import echo, plural, printable
from viptwin.estimate.state import TwinState
from viptwin.estimate.twin import Twin
from viptwin.ingest.files.options import ColumnRoles, FileFormat
from viptwin.ingest.files.rollups import rollup_files
from viptwin.records.load import hand_readings, load_site
from viptwin.research.learn.estimates import learn, require_type
from viptwin.research.learn.text import check_out, write_knowledge
from viptwin.site.learned import STANDARD_SIZE_MM
from viptwin.site.model import Site
from viptwin.site.sources import file_sources

_SHOWN = {
    "pressure_rise_mbar_per_year": ("Air", "mbar a year"),
    "moisture_gain_percent_per_year": ("Water", "mass % a year"),
}


@click.command("learn")
@site_argument
@click.argument("files", metavar="[FILE]...", nargs=-1, type=PATH)
@click.option("--type", "kind", required=True, metavar="NAME", help="The product, as in [types.NAME].")
@click.option("--out", required=True, type=PATH, metavar="FILE", help="The TOML file to write.")
@file_options
@role_options
def command(
    site_file: Path, files: tuple[Path, ...], kind: str, out: Path, file_format: FileFormat, roles: ColumnRoles
) -> None:
    """Write what this site has learnt of a product.

    Another site starts from it with learned = "FILE" under its type. The file holds no name, date or place.
    Without logger files, it uses the readings in the store.
    """
    site = load_site(site_file)
    require_type(site, kind)
    check_out(out)
    with Bars() as bars:
        if files or (not site.store.url and not site.data_dir.exists()):
            twin = Twin(site)
            options = file_sources(site, file_format, allow_future=True, roles=roles)
            rollups = rollup_files(list(files), options, twin.sensors, None, bars, hand_readings(site))
            state, _ = twin.advance(twin.start(), rollups, twin.present_day(rollups), bars, record=False)
        else:
            twin, state = _from_store(site, bars)
    learning = learn(twin.site, twin.fleet, state.record.evidence(), kind)
    write_knowledge(out, learning)

    others = len(learning.knowledge.sources) - 1
    rests_on = plural(learning.measured_panels, "measured panel") + f" and {plural(others, 'other source')}" * bool(
        others
    )
    echo(printable(f"Wrote {out}, from {rests_on}."))
    echo("A further site starts from these rates at {} × {} mm, with 90 % intervals:".format(*STANDARD_SIZE_MM))
    for name, (label, unit) in _SHOWN.items():
        band = learning.summary[name]
        echo(f"  {label:6}{band.p50:.3g} ({band.p05:.3g} to {band.p95:.3g}) {unit}")


def _from_store(site: Site, bars: Bars) -> tuple[Twin, TwinState]:
    from viptwin.service.current import state_on
    from viptwin.service.storage.archive import Archive
    from viptwin.service.updating.replay import SiteTwin

    with Archive(site.as_filed()) as archive:
        joined = archive.editor.joined()
        model = SiteTwin(joined.site)
        return model.twin, state_on(archive, joined, model, bars)
