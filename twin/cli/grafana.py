"""`viptwin grafana`."""

from pathlib import Path

import click

from viptwin.cli.options import site_argument
from viptwin.common.errors import UnavailableError


@click.group("grafana")
def command() -> None:
    """Give Grafana the dashboards, the data source and the silence rule."""


@command.command()
@site_argument
def push(site_file: Path) -> None:
    """Create or update them in a running Grafana.

    The site file's [grafana] url names the server, and VIPTWIN_GRAFANA_TOKEN holds a service account's token.
    Grafana gets a login to InfluxDB that can only read: VIPTWIN_GRAFANA_STORE_TOKEN, or _USERNAME and _PASSWORD.
    """
    from viptwin.grafana.push import push
    from viptwin.records.load import load_site

    for line in push(load_site(site_file)):
        click.echo(line)


@command.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
def files(folder: Path) -> None:
    """Write them as provisioning files into FOLDER."""
    from viptwin.grafana.provisioning import provisioning_files

    for name, text in provisioning_files().items():
        path = folder / name
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8")
        except OSError as error:
            raise UnavailableError(f"Cannot write {path}: {error.strerror}.") from error
        click.echo(path)
