"""The embedded broker's rate, beside Mosquitto's, which acknowledges from memory and stores nothing.

    python -m benchmarks.broker [--messages 50000] [--loggers 5] [--repeats 3] [--baseline OTHER/.venv/bin/viptwin]

Each logger is a `mosquitto_pub` at QoS 1, with 20 messages under way and three readings in each.
"""

import argparse
import json
import statistics
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

from tests.servers import Mosquitto, free_port, program, wait_for
from tests.twin.service.running import VIPTWIN, Running, viptwin
from viptwin.ingest.inbox import Inbox

TOPIC = "viptwin/bench/logger"


def publish(port, files, *options):
    command = [program("mosquitto_pub"), "-h", "127.0.0.1", "-p", str(port), "-q", "1", "-t", TOPIC, "-l", *options]
    loggers = []
    for path in files:
        with path.open() as lines:
            loggers.append(subprocess.Popen(command, stdin=lines))
    assert not any(logger.wait() for logger in loggers)


def mosquitto(folder, files, count):
    with Mosquitto(folder) as broker:
        start = time.perf_counter()
        publish(broker.port, files)
        return [time.perf_counter() - start]


def serve(folder, files, count, host="127.0.0.1", command=VIPTWIN):
    """The seconds until all is acknowledged, and until all is in the store."""
    site_file, port, web_port, options = folder / "site.toml", free_port(), free_port(), []
    network = f'host = "{host}"' if host != "127.0.0.1" else ""
    site_file.write_text(f'[site]\nid = "bench"\n[web]\nport = {web_port}\n[mqtt]\nport = {port}\n{network}\n')
    if network:
        login = json.loads(viptwin("device", "add", site_file, "logger", "--json").stdout)
        options = ["--cafile", login["ca_file"], "-u", login["username"], "-P", login["password"]]
    with Running("serve", site_file, port=web_port, program=[command]) as service:
        service.wait_until_sound()
        with Inbox(folder / "data") as inbox:
            start = time.perf_counter()
            publish(port, files, *options)
            acknowledged_s = time.perf_counter() - start
            wait_for(lambda: inbox.counters().get("readings") == 3 * count, 600)
            return [acknowledged_s, time.perf_counter() - start]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--messages", type=int, default=50_000)
    parser.add_argument("--loggers", type=int, default=5)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--baseline", help="another release's viptwin")
    options = parser.parse_args()
    runs = {"Mosquitto": mosquitto, "viptwin on loopback": serve, "viptwin with TLS": partial(serve, host="0.0.0.0")}
    if options.baseline:
        runs["the baseline"] = partial(serve, command=options.baseline)
    each = options.messages // options.loggers
    count, seconds = each * options.loggers, {name: [] for name in runs}
    with tempfile.TemporaryDirectory() as scratch:
        files = [Path(scratch, f"{logger}.jsonl") for logger in range(options.loggers)]
        for path in files:
            values = {f"P{path.stem}-q": 4.1, f"P{path.stem}-ti": 20.6, f"P{path.stem}-to": 3.2}
            path.write_text("".join(json.dumps({"time": 1_700_000_000 + 60 * n, **values}) + "\n" for n in range(each)))
        for _ in range(options.repeats):
            for name, run in runs.items():
                seconds[name].append(run(Path(tempfile.mkdtemp(dir=scratch)), files, count))
    print(f"{'Messages a second':22}{'acknowledged':>13}{'stored':>10}")
    for name, found in seconds.items():
        rates = [count / statistics.median(column) for column in zip(*found, strict=True)]
        print(f"{name:25}" + "".join(f"{rate:10,.0f}" for rate in rates))


if __name__ == "__main__":
    main()
