"""Where a broker and its login are found. The site file needs this without loading the MQTT client."""

import re
import socket
from collections.abc import Sequence


def credentials_prefix(broker: str) -> str:
    """How the environment variables with a broker's login begin. The main broker's name is empty."""
    return f"VIPTWIN_MQTT_{re.sub('[^A-Z0-9]', '_', broker.upper())}_" if broker else "VIPTWIN_MQTT_"


def dial_url(host: str, port: int, has_tls: bool, names: Sequence[str]) -> str:
    """Of a broker that listens on `host`. In a container, only its `names` mean anything to a device."""
    if host in ("0.0.0.0", "::"):
        host = names[0] if names else socket.gethostname()
    return f"{'mqtts' if has_tls else 'mqtt'}://{f'[{host}]' if ':' in host else host}:{port}"
