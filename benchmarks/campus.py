"""The whole service on a campus: its peak memory and the cost of a day, beside the same for one building.

    python -m benchmarks.campus [--panels 10000] [--days 30] [--baseline OTHER/.venv/bin/viptwin]

The campus is copies of the simulated building, on Mosquitto and InfluxDB. The service first replays `--days` of stored
readings. Three more days then come over MQTT, and after each the page and the report are loaded. It needs Linux.
"""

import argparse
import re
import statistics
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import psutil

from benchmarks.history import FLEET_PAGE
from tests.ingest.live import listeners
from tests.servers import InfluxDB, Mosquitto, wait_for
from tests.twin.service.running import VIPTWIN, Running, is_settled, settings
from viptwin import load_site
from viptwin.demo.layout import PANELS
from viptwin.demo.loggers import TOPIC, payloads
from viptwin.demo.simulation import HOUR_MS, Simulation
from viptwin.ingest.inbox import Inbox
from viptwin.service.storage.archive import Archive

TARGET_MB = 1000
LIVE_DAYS = 3
PATIENCE_S = 3600
NAME = re.compile(r'"([NSE]-\d\d[\w-]*|(?:north|south|east)-\w+)"')  # of a panel or a sensor


def campus_site(simulation, copies, tables):
    head, mark, panels = simulation.site_file(tables).partition("[[panels]]")
    return head + "".join(NAME.sub(rf'"{copy}/\1"', mark + panels) for copy in range(copies))


def campus_readings(simulation, copies, first_day, days):
    readings = simulation.logged(simulation.start_ms + 3 * HOUR_MS * np.arange(8 * first_day, 8 * (first_day + days)))
    return {f"{copy}/{sensor}": series for copy in range(copies) for sensor, series in readings.items()}


def cpu_s_of(processes):
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def peak_kib_of(process):
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1])


def measure(folder, copies, days, program):
    simulation = Simulation(datetime.now(UTC) - timedelta(1), years=max(days + LIVE_DAYS, 365) / 365)
    with Mosquitto(folder) as broker, InfluxDB(folder / "influx") as influxdb:
        (folder / "site.toml").write_text(campus_site(simulation, copies, settings(broker.url, influxdb.url)))
        site = load_site(folder / "site.toml")
        with Archive(site) as archive, Inbox(site.data_dir) as inbox:
            for day in range(0, days, 10):
                archive.write(campus_readings(simulation, copies, day, min(10, days - day)))
            with Running("serve", folder / "site.toml", port=site.web.port, program=[program]) as service:
                wait_for(lambda: is_settled(archive) and service.report(), PATIENCE_S)
                processes, cpu_s = [psutil.Process(service.process.pid), *listeners(service.process.pid)], []
                for day in range(days, days + LIVE_DAYS):
                    messages = [
                        payload.decode() for payload in payloads(campus_readings(simulation, copies, day, 1), 1)
                    ]
                    total = inbox.counters().get("messages", 0) + len(messages)
                    before_s = cpu_s_of(processes)
                    broker.publish(TOPIC, messages)
                    wait_for(lambda total=total: inbox.counters().get("messages") == total, PATIENCE_S)
                    wait_for(lambda: not inbox.pending() and is_settled(archive), PATIENCE_S)
                    cpu_s.append(cpu_s_of(processes) - before_s)
                    assert {service.get(path)[0] for path in (*FLEET_PAGE, "/api/report")} == {200}, service.log
                peak_kib = sum(map(peak_kib_of, processes))
    return peak_kib * 1.024e-3, statistics.median(cpu_s)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--panels", type=int, default=10_000)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--baseline", help="another release's command")
    options = parser.parse_args()
    campus = -(-options.panels // len(PANELS))
    runs = [("viptwin", VIPTWIN, 1), ("viptwin", VIPTWIN, campus), ("baseline", options.baseline, campus)]
    for name, program, copies in runs if options.baseline else runs[:-1]:
        with tempfile.TemporaryDirectory() as folder:
            peak_mb, cpu_s = measure(Path(folder), copies, options.days, program)
        print(
            f"{name:9}{copies * len(PANELS):>6,} panels: peak {peak_mb:.0f} MB (target {TARGET_MB}); "
            f"{cpu_s:.1f} s of CPU to store a day and update",
            flush=True,
        )


if __name__ == "__main__":
    main()
