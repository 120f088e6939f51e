"""`viptwin demo`."""

import logging
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from viptwin.cli.options import PATH
from viptwin.cli.progress import Bars
from viptwin.cli.report_text import echo
from viptwin.cli.serve import start_logging, stop_on_signal
from viptwin.common.errors import InputError, UnavailableError
from viptwin.common.hosts import require_free_port
from viptwin.demo import layout
from viptwin.demo.loggers import SimulatedLogger
from viptwin.demo.playback import send_history, send_live
from viptwin.demo.simulation import YEARS, Simulation
from viptwin.records.load import load_site
from viptwin.service.runner import Service
from viptwin.site.services import Mqtt, StoreSettings, Web


@click.command("demo")
@click.option(
    "--port", type=click.IntRange(0, 65_535), help=f"Of the page. By default {Web().port}, or else a free one."
)
@click.option("--out", type=PATH, metavar="DIR", help="Keep the site file, the readings as CSV and the store here.")
def command(port: int | None, out: Path | None) -> None:
    """Run the service on a simulated building.

    Years of simulated readings go over MQTT to the embedded broker, and live ones follow. It runs until Ctrl-C.
    """
    start_logging(logging.ERROR)
    stop = stop_on_signal()
    with ExitStack() as running:
        folder = _new_folder(out) if out else Path(running.enter_context(TemporaryDirectory(prefix="viptwin-demo-")))
        simulation = Simulation(datetime.now(UTC))
        if out:
            simulation.write_files(folder)
        (folder / "site.toml").write_text(simulation.site_file(), encoding="utf-8")
        # Whatever the environment names, simulated readings must never reach a real broker or store.
        own_parts = {
            "mqtt": Mqtt(port=0),
            "store": StoreSettings(data_dir=folder / "data"),
            "web": Web(port=_page_port(port)),
        }
        site = load_site(folder / "site.toml").model_copy(update=own_parts)

        service = running.enter_context(Service(site, simulated=True))
        assert service.embedded
        logger = running.enter_context(SimulatedLogger(service.embedded.port))
        echo(f"Sending {YEARS} simulated years of {len(layout.PANELS)} panels to {service.broker_url}", err=True)
        with Bars() as bars:
            send_history(simulation, service, logger, stop, bars)
        if stop.is_set():
            return
        echo(
            f"Panel {layout.PUNCTURED} was punctured, {layout.LEAKING} has a slow leak, "
            f"and sensor {layout.STUCK_SENSOR} is stuck. Ctrl-C ends the demo.",
            err=True,
        )
        echo(f"The simulated building is at {service.web.url}")
        send_live(simulation, logger, stop)


def _page_port(wanted: int | None) -> int:
    port = Web().port if wanted is None else wanted
    try:
        require_free_port(Web().host, port, "Give another --port.")
    except UnavailableError:
        if wanted is None:
            return 0
        raise
    return port


def _new_folder(path: Path) -> Path:
    try:
        path.mkdir(parents=True, exist_ok=True)
        if any(path.iterdir()):
            raise InputError(f"{path} is not empty. Name a new folder for --out.")
    except OSError as error:
        raise InputError(f"Cannot use the folder {path}: {error.strerror}. Name another for --out.") from None
    return path
