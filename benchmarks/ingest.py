"""Durable ingest from Mosquitto into InfluxDB, beside three baselines that drain the same QoS 1 backlog.

    python benchmarks/ingest.py [--messages 50000] [--repeats 5]

It starts the `mosquitto` and `influxd` that are first on PATH. Each message holds three readings.
"""

import argparse
import http.client
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from paho.mqtt.client import CallbackAPIVersion, Client, MQTTv5, MQTTv311

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.servers import InfluxDB, Mosquitto, program, wait_for
from viptwin.ingest.decoders.sources import SourceMap
from viptwin.ingest.inbox import Inbox
from viptwin.ingest.mqtt.broker import Broker
from viptwin.ingest.pipeline import Pipeline
from viptwin.ingest.stores.base import InfluxSettings
from viptwin.ingest.stores.opening import open_store

TARGET = 0.7
PANELS = 100
FILTER = "viptwin/bench/#"


def queue_backlog(broker, count):
    """Leave a session behind, and publish to it."""
    address = ["-h", "127.0.0.1", "-p", str(broker.port)]
    subprocess.run([program("mosquitto_sub"), *address, "-i", "bench", "-c", "-q", "1", "-t", FILTER, "-E"], check=True)
    payloads = []
    for number in range(count):
        minute, panel = divmod(number, PANELS)
        stamp = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(1_700_000_000 + 60 * minute))
        values = {f"P{panel}-q": number % 997 / 100, f"P{panel}-ti": 20.6, f"P{panel}-to": number % 89 / 10}
        payloads.append(json.dumps({"time": stamp, **values}))
    for start in range(0, count, 20_000):  # mosquitto_pub stops early when its message numbers wrap
        broker.publish("viptwin/bench/logger", payloads[start : start + 20_000])


def drain_with_paho(broker, count, handle, protocol=MQTTv311):
    is_5 = protocol == MQTTv5
    client = Client(CallbackAPIVersion.VERSION2, "bench", clean_session=None if is_5 else False, protocol=protocol)
    seen = 0

    def on_message(client, _, message):
        nonlocal seen
        handle(message)
        seen += 1
        if seen == count:
            client.disconnect()

    client.on_message = on_message
    start = time.perf_counter()
    client.connect("127.0.0.1", broker.port, **({"clean_start": False} if is_5 else {}))
    client.loop_forever()
    return time.perf_counter() - start


def bare(broker, count, store, settings, directory):
    return drain_with_paho(broker, count, lambda message: None)


def bare_5(broker, count, store, settings, directory):
    return drain_with_paho(broker, count, lambda message: None, MQTTv5)


def script(broker, count, store, settings, directory):
    def write(message):
        values = json.loads(message.payload)
        stamp = int(time.mktime(time.strptime(values.pop("time"), "%Y-%m-%dT%H:%M:%SZ")))
        lines = "\n".join(f"readings,sensor={sensor} value={value} {stamp}" for sensor, value in values.items())
        connection.request("POST", f"/write?db={settings.bucket}&precision=s", lines)
        response = connection.getresponse()
        assert (response.read(), response.status) == (b"", 204)

    with closing(http.client.HTTPConnection(settings.url.removeprefix("http://"))) as connection:
        return drain_with_paho(broker, count, write)


def durable(broker, count, store, settings, directory):
    """Until the last reading is in InfluxDB and has left the inbox."""
    with Inbox(directory) as inbox:
        pipeline = Pipeline(inbox, store, SourceMap("bench"), [Broker(broker.url, client_id="bench")])
        start = time.perf_counter()
        pipeline.start()
        wait_for(lambda: inbox.counters().get("readings") == 3 * count, 600)
        seconds = time.perf_counter() - start
        pipeline.stop()
    assert sum(len(series.value) for batch in store.read() for series in batch.values()) == 3 * count
    return seconds


def cpu_s():
    """Of this process, and of the listeners that it has ended."""
    return sum(os.times()[:4])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, default=50_000)
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    runs = {
        "bare paho, MQTT 3.1.1": (bare, arguments.messages),
        "bare paho, MQTT 5": (bare_5, arguments.messages),
        "viptwin, durable, MQTT 5": (durable, arguments.messages),
        "one write a message": (script, arguments.messages // 10),
    }
    rates = {name: [] for name in runs}
    cpu_us = {name: [] for name in runs}
    with tempfile.TemporaryDirectory() as scratch, InfluxDB(Path(scratch, "influxdb")) as influxdb:
        for repeat in range(arguments.repeats):
            for name, (run, count) in runs.items():
                directory = Path(scratch, f"{run.__name__}{repeat}")
                settings = InfluxSettings(influxdb.url, directory.name)
                with Mosquitto(directory) as broker, open_store(directory, settings) as store:
                    store.describe()
                    queue_backlog(broker, count)
                    start = cpu_s()
                    rates[name].append(count / run(broker, count, store, settings, directory))
                    cpu_us[name].append((cpu_s() - start) / count * 1e6)
    print(subprocess.run([program("mosquitto"), "-h"], capture_output=True, text=True).stdout.splitlines()[0])
    rate, cost = ({name: statistics.median(each) for name, each in found.items()} for found in (rates, cpu_us))
    for name, each in rates.items():
        spread = f"({min(each):,.0f} to {max(each):,.0f})"
        print(f"{name:28}{rate[name]:8,.0f} messages/s {spread:20}{cost[name]:6.0f} µs of CPU a message")
    older, same, ours, _ = runs
    for name in (older, same):
        print(f"{rate[ours] / rate[name]:.0%} of {name} ({cost[name] / cost[ours]:.0%} by CPU time)")
    is_met = rate[ours] >= TARGET * rate[same]
    print(f"Target of {TARGET:.0%} on the same protocol: {'met' if is_met else 'MISSED'}")
    return not is_met


if __name__ == "__main__":
    sys.exit(main())
