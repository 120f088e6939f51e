"""From one message to the readings in it, by the site's source map."""

import logging
import math
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple, cast

from viptwin.ingest import limits
from viptwin.ingest.decoders import senml
from viptwin.ingest.decoders.documents import parse
from viptwin.ingest.decoders.formats import HOUSEKEEPING, LORAWAN_KEYS, TIME_KEYS
from viptwin.ingest.decoders.paths import starts_in_array
from viptwin.ingest.decoders.reader import Reader, Route
from viptwin.ingest.decoders.record import Json
from viptwin.ingest.decoders.sources import Source, SourceMap
from viptwin.ingest.decoders.times import to_time_ms
from viptwin.ingest.message import Message, MessageProblem, PayloadError, shown

log = logging.getLogger(__name__)

_NUMBER, _TIME = (float, int), (str, float, int)
TOPICS_CACHED = 50_000
SURROGATE = re.compile("[\ud800-\udfff]")


class Decoded(NamedTuple):
    """A message may give readings and have a problem too: one bad value does not cost the others."""

    pairs: dict[str, list[float]]  # by sensor: time in ms, value, time in ms, value, ...
    problem: MessageProblem | None = None  # the first


class Decoder:
    def __init__(self, sources: SourceMap, stored: Iterable[str] = ()) -> None:
        self._map = sources
        self._sensors = {*sources.known, *stored}
        self._plain = set(filter(self._is_plain, self._sensors))
        self._route = lru_cache(TOPICS_CACHED)(self._find_route)
        self._bound = lru_cache(2 * TOPICS_CACHED)(sources.bound)
        self._warned: set[Source] = set()

    def decode(self, message: Message) -> Decoded:
        route = self._route(message.broker, message.topic)
        decoded = self._decode(message, route)
        if self._map.has_logins and self._map.sources and route.own and not message.broker:
            return self._without_foreign(decoded, route)
        return decoded

    def _without_foreign(self, decoded: Decoded, route: Route) -> Decoded:
        """A payload may name any sensor. One that the site file ties to a topic is taken only from that."""
        here = {source.sensor for source in route.sources}
        foreign = [key for key in decoded.pairs if not self._bound(key) <= here]
        if not foreign:
            return decoded
        reason = f"The site file gives {shown(foreign[0])} another `topic`, so this device may not send it."
        pairs = {key: flat for key, flat in decoded.pairs.items() if key not in foreign}
        return Decoded(pairs, MessageProblem("sensors", reason))

    def _decode(self, message: Message, route: Route) -> Decoded:
        if route.ignored or not message.payload:  # an empty payload clears a retained one
            return Decoded({})
        try:
            document = parse(message.payload)
        except PayloadError as error:
            return Decoded({}, error.problem)
        if pairs := self._read_plain(document, message, route):
            return Decoded(pairs)
        reader = Reader(self._map, message, route)
        try:
            reader.read(document)
        except PayloadError as error:
            reader.note(error)
        if route.sources and reader.pairs and not any(source.sensor in reader.pairs for source in route.sources):
            self._warn_of_no_match(route.sources[0], reader.pairs)
        if not self._sensors.issuperset(reader.pairs):
            self._admit(reader)
        return Decoded(reader.pairs, reader.problem)

    def _read_plain(self, document: Json, message: Message, route: Route) -> dict[str, list[float]] | None:
        """A short cut for our own format, times and numbers of familiar sensors. `Reader` would give the same."""
        if not route.own or route.sources or not route.time_keys:
            return None
        is_array = type(document) is list and bool(document) and not senml.is_pack(document)
        pairs: dict[str, list[float]] = {}
        for record in cast(list[Json], document) if is_array else (document,):
            if type(record) is not dict:
                return None
            values = record.copy()
            time = values.pop(route.time_keys[0], None)
            if is_array and type(time) is str and not time.endswith("Z"):
                return None  # a local time may depend on the one before it
            if not isinstance(time, _TIME) or not self._plain.issuperset(values):
                return None
            try:
                time_ms = to_time_ms(time, self._map.timezone, message.arrived_ms)
            except PayloadError:
                return None
            for sensor, value in values.items():
                if not isinstance(value, _NUMBER) or not math.isfinite(value):
                    return None
                if sensor in pairs:
                    pairs[sensor] += (time_ms, float(value))
                else:
                    pairs[sensor] = [time_ms, float(value)]
        return pairs

    def _find_route(self, broker: str, topic: str) -> Route:
        sources = self._map.on(broker, topic)
        own = topic.startswith(self._map.own_prefix) or topic + "/" == self._map.own_prefix
        ignored = not own and not sources and bool(topic.startswith("viptwin-alerts/") or HOUSEKEEPING.fullmatch(topic))
        whole = any(source.path and starts_in_array(source.path) for source in sources)
        # A logger may well call a surface temperature ts.
        paths = {source.keys[0] for source in sources}
        time_keys = tuple(key for key in TIME_KEYS if key not in paths and not (own and key in self._map.known))
        return Route(sources, own, ignored, whole, time_keys)

    def _is_plain(self, sensor: str) -> bool:
        """Whether a key of this name means that sensor, and nothing else."""
        return sensor not in self._map.panels and sensor not in LORAWAN_KEYS

    def _admit(self, reader: Reader) -> None:
        new = [sensor for sensor in reader.pairs if sensor not in self._sensors]
        if len(self._sensors) - len(self._map.known) + len(new) > limits.UNKNOWN_SENSORS:
            reason = f"The store would hold more than {limits.UNKNOWN_SENSORS:,} sensors that the site file lacks."
            reader.note(PayloadError(f"{reason} Add {shown(new[0])} to it, or mend the device.", "sensors"))
            for sensor in new:
                del reader.pairs[sensor]
            return
        for sensor in new:
            if 0 < len(sensor) <= limits.SENSOR_ID_CHARACTERS and not SURROGATE.search(sensor):
                self._sensors.add(sensor)
                if self._is_plain(sensor):
                    self._plain.add(sensor)
            else:
                reason = f"A sensor id has 1 to {limits.SENSOR_ID_CHARACTERS} characters of valid Unicode."
                reader.note(PayloadError(f"{reason} Map {shown(sensor)} to one, or mend the device.", "sensors"))
                del reader.pairs[sensor]

    def _warn_of_no_match(self, source: Source, kept: Iterable[str]) -> None:
        if source not in self._warned:
            self._warned.add(source)
            log.warning(
                "A message on %r has no value for sensor %r (path %r). Its values are kept as %s.",
                *(source.topic, source.sensor, source.path, ", ".join(map(shown, list(kept)[:10]))),
            )
