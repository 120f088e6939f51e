"""The simulated building's loggers, which publish over real MQTT."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Self

import orjson
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from viptwin.common.errors import UnavailableError
from viptwin.demo.layout import SITE_ID
from viptwin.ingest.readings import Readings

TOPIC = f"viptwin/{SITE_ID}/logger"
TIMEOUT_S = 60


def payloads(readings: Readings, times_per_message: int = 500) -> Iterator[bytes]:
    """Readings as JSON arrays in time order, with one object for each time."""
    records: defaultdict[int, dict[str, float]] = defaultdict(dict)
    for sensor, series in readings.items():
        for time_ms, value in zip(series.time_ms.tolist(), series.value.tolist(), strict=True):
            records[time_ms][sensor] = value
    times = sorted(records)
    for start in range(0, len(times), times_per_message):
        yield orjson.dumps([{"time": at, **records[at]} for at in times[start : start + times_per_message]])


class SimulatedLogger:
    """A connection to a broker on this machine."""

    def __init__(self, port: int) -> None:
        self._client = Client(CallbackAPIVersion.VERSION2)
        self._client.connect("127.0.0.1", port)
        self._client.loop_start()

    def publish(self, payload: bytes, topic: str = TOPIC) -> None:
        message = self._client.publish(topic, payload, qos=1)
        try:
            message.wait_for_publish(TIMEOUT_S)
        except RuntimeError as error:
            raise UnavailableError(f"The demo's logger lost its broker: {error}") from error
        if not message.is_published():
            raise UnavailableError(f"The demo's broker did not answer within {TIMEOUT_S} s.")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.disconnect()
        self._client.loop_stop()
