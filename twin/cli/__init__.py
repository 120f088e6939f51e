"""The `viptwin` command. Each subcommand is the `command` of one module, imported only when it is used."""

import gc
import os
import sys
from importlib import import_module

import click

from viptwin.common.errors import InputError, UnavailableError

MODULES = {
    "demo": "demo",
    "init": "init",
    "plan": "plan",
    "check": "check",
    "commission": "commission",
    "serve": "serve",
    "device": "device",
    "user": "user",
    "status": "status",
    "import": "import_files",
    "records": "records",
    "analyse": "analyse",
    "backtest": "backtest",
    "what-if": "what_if",
    "learn": "learn",
    "ageing": "ageing",
    "design-value": "design_value",
    "export": "export",
    "grafana": "grafana",
    "backup": "backup",
    "restore": "restore",
    "life": "life",
    "uvalue": "uvalue",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"viptwin.cli.{MODULES[cmd_name]}").command if cmd_name in MODULES else None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="viptwin")
def cli() -> None:
    """Monitor vacuum insulation panels and forecast their service life."""


def main() -> None:
    """Exit 2 on bad input and 1 on a server or disk that cannot be used, each with one message."""
    # Our matrices are small. Threads only cost time on them, and a great deal on a busy machine.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # polars would hold what it has freed for over a second, in which a backup frees more than 100 MB.
    os.environ.setdefault("_RJEM_MALLOC_CONF", "dirty_decay_ms:50,muzzy_decay_ms:0")
    # A large report is many small objects with no cycles, which the collector would scan again and again.
    gc.set_threshold(20_000)
    try:
        cli(prog_name="viptwin")
    except (InputError, UnavailableError) as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
