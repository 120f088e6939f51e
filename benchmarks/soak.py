"""An accelerated soak: does the service's memory stay flat?

    python -m benchmarks.soak [--days 365]

The service runs in this process, on Mosquitto and InfluxDB, with its scheduler sped up. Each round sends one simulated
day and one broken payload, waits for the update, and loads the page. Every tenth day comes late, and the broker is
restarted every hundredth. The baseline is the second fifth of the run, when the caches are full.
"""

import argparse
import logging
import statistics
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import psutil

from benchmarks.history import FLEET_PAGE
from tests.ingest.live import listeners
from tests.servers import InfluxDB, Mosquitto, wait_for
from tests.twin.service.running import get, settings
from viptwin import load_site
from viptwin.demo.layout import PANELS
from viptwin.demo.loggers import TOPIC, payloads
from viptwin.demo.simulation import HOUR_MS, Simulation
from viptwin.service.runner import Service
from viptwin.service.updating import schedule

TARGET = 1.1


def soak(service, broker, simulation, days):
    """The resident memory in MB after each day."""
    process, late = psutil.Process(), []
    for day in range(days):
        times = simulation.start_ms + HOUR_MS * (24 * day + np.arange(24))
        messages = [payload.decode() for payload in payloads(simulation.logged(times), 1)]
        if day % 10 == 0:
            messages, late = [*late, messages[-1]], messages
        if day % 100 == 50:
            broker.restart()
        broker.publish(TOPIC, ["{", *messages])

        def is_reported(time_ms=times[-1]):
            as_of = service.schedule.snapshot.report.as_of
            return as_of and as_of.timestamp() * 1000 == time_ms

        wait_for(is_reported)
        for path in (*FLEET_PAGE, "/api/report", f"/api/panel/timeline?id={PANELS[day % len(PANELS)].id}"):
            assert get(service.web.url + path)[0] == 200, path
        megabytes = sum(each.memory_info().rss for each in (process, *listeners())) / 1e6
        if day % 25 == 0:
            print(f"day {day}: {megabytes:.0f} MB", flush=True)
        yield megabytes


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--days", type=int, default=365)
    days = parser.parse_args().days
    logging.basicConfig(level=logging.ERROR)
    schedule.REST_FACTOR = 0
    simulation, started = Simulation(datetime.now(UTC), days / 365), time.monotonic()
    with tempfile.TemporaryDirectory() as folder, Mosquitto(folder) as broker, InfluxDB(f"{folder}/db") as influxdb:
        site_file = Path(folder) / "site.toml"
        site_file.write_text(simulation.site_file(settings(broker.url, influxdb.url)))
        with Service(load_site(site_file)) as service:
            for job in service.jobs:
                job.every_s /= 20
            wait_for(lambda: service.schedule.snapshot and service.pipeline.wait_subscribed(0))
            memory_mb = list(soak(service, broker, simulation, days))
    fifths = [statistics.median(part) for part in np.array_split(memory_mb, 5)]
    print(f"{days} days in {time.monotonic() - started:.0f} s. Median resident memory in each fifth, MB:")
    print("  " + "  ".join(f"{megabytes:.0f}" for megabytes in fifths))
    ratio = fifths[-1] / fifths[1]
    print(f"Last over second: {ratio:.2f} (target {TARGET}): {'met' if ratio <= TARGET else 'MISSED'}")


if __name__ == "__main__":
    main()
