"""An update, a restart and the fleet page with 25 years of history, beside the same with one year.

    python -m benchmarks.history [--store influxdb|sqlite] [--repeats 7]

Both sites are the simulated building. Their turns alternate, so that a busy machine slows both alike.
"""

import argparse
import statistics
import tempfile
import time
from collections import defaultdict
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from tests.servers import InfluxDB, wait_for
from tests.twin.service.running import Running, settings
from viptwin import load_site
from viptwin.demo.simulation import HOUR_MS, Simulation
from viptwin.service.imports import load
from viptwin.service.storage.archive import Archive
from viptwin.service.updating.update import Updater

TARGET = 2.0
YEARS = (1, 25)
FLEET_PAGE = ("/page/pulse", "/page/overview", "/api/panels", "/api/alerts", "/page/facade?name=north")


@contextmanager
def timed(seconds):
    started = time.perf_counter()
    yield
    seconds.append(time.perf_counter() - started)


def turn(site_file, simulation, day, seconds):
    site = load_site(site_file)
    with Archive(site) as archive:
        updater = Updater(archive)
        with timed(seconds["first update after a restart"]):
            updater.update()
        archive.write(simulation.logged(simulation.end_ms + HOUR_MS * (24 * day + np.arange(1, 25))))
        with timed(seconds["update with a new day"]):
            updater.update()
    with ExitStack() as running:
        with timed(seconds["restart, from the command to a report"]):
            service = running.enter_context(Running("serve", site_file, port=site.web.port))
            wait_for(service.report)
        with timed(seconds["fleet page, nothing cached"]):
            assert {service.get(path)[0] for path in FLEET_PAGE} == {200}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--store", choices=["influxdb", "sqlite"], default="influxdb")
    parser.add_argument("--repeats", type=int, default=7)
    options = parser.parse_args()
    end = datetime.now(UTC) - timedelta(options.repeats + 1)
    with ExitStack() as running:
        folder = Path(running.enter_context(tempfile.TemporaryDirectory()))
        sites = {}
        for years in YEARS:
            own = folder / str(years)
            own.mkdir()
            url = running.enter_context(InfluxDB(own / "influx")).url if options.store == "influxdb" else None
            simulation = Simulation(end, years)
            (own / "site.toml").write_text(simulation.site_file(settings(store_url=url)))
            with Archive(load_site(own / "site.toml")) as archive:
                print(f"{years} years: {load(archive, [simulation.history()]).total():,} readings in {options.store}")
            sites[years] = own / "site.toml", simulation
        seconds = {years: defaultdict(list) for years in YEARS}
        for day in range(options.repeats):
            for years in YEARS:
                turn(*sites[years], day, seconds[years])

    print(f"{'Median, s':<40}{'1 year':>10}{'25 years':>10}{'ratio':>8}   (target {TARGET})")
    for name in seconds[1]:
        short, long = (statistics.median(seconds[years][name]) for years in YEARS)
        verdict = "met" if long <= TARGET * short else "MISSED"
        print(f"{name:<40}{short:>10.3f}{long:>10.3f}{long / short:>8.2f}   {verdict}")


if __name__ == "__main__":
    main()
