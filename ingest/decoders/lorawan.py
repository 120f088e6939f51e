"""Uplinks of The Things Stack 3 and ChirpStack 4."""

from viptwin.ingest.decoders.record import Json, Scalar, TimedValues
from viptwin.ingest.message import PayloadError

THINGS_STACK = "uplink_message.decoded_payload."
CHIRPSTACK = "object."


def things_stack(document: Json, values: dict[str, Scalar]) -> TimedValues:
    # It leaves out a port of 0, whose payload holds the network's own commands.
    has_data = values.get("uplink_message.f_port") and values.get("uplink_message.frm_payload")
    uplink = document.get("uplink_message") if isinstance(document, dict) else None
    if has_data and not _is_decoded(uplink, "decoded_payload"):
        # Both servers pass on an uplink that they failed to decode, just as they do one with no decoder.
        raise PayloadError(
            "The uplink has no uplink_message.decoded_payload: the device's payload formatter failed on it, or it has "
            "none. The Things Stack shows a failure under the device's Live data, as as.up.data.decode.fail."
        )
    return _uplink(document, values, "received_at", THINGS_STACK)


def chirpstack(document: Json, values: dict[str, Scalar]) -> TimedValues:
    if values.get("data") and values.get("fPort") != 0 and not _is_decoded(document, "object"):
        raise PayloadError(
            "The uplink has no object: the device profile's codec failed on it, or it has none. "
            "ChirpStack shows a failure under the device's Events, as UPLINK_CODEC."
        )
    # `time` is a gateway's clock, which nobody may have set. The server notes its own for each gateway.
    received = (path for path in values if path.endswith(".nsTime") and path.startswith("rxInfo.") and values[path])
    return _uplink(document, values, min(received, key=lambda path: str(values[path]), default="time"), CHIRPSTACK)


def _is_decoded(container: Json, key: str) -> bool:
    return type(container) is dict and type(container.get(key)) in (dict, list)


def _uplink(document: Json, values: dict[str, Scalar], time_key: str, envelope: str) -> TimedValues:
    is_empty = not any(path.startswith(envelope) for path in values)
    return TimedValues(values, values.get(time_key), time_key, {}, envelope, document, may_be_empty=is_empty)
