"""Where a broker and its login are found. The site file needs this without loading the MQTT client."""

import re
import socket


def credentials_prefix(broker: str) -> str:
    """How the environment variables with a broker's login begin. The main broker's name is empty."""
    return f"VIPTWIN_MQTT_{re.sub('[^A-Z0-9]', '_', broker.upper())}_" if broker else "VIPTWIN_MQTT_"


def dial_url(host: str, port: int, has_tls: bool) -> str:
    """Of a broker that listens on `host`."""
    name = socket.gethostname() if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
    return f"{'mqtts' if has_tls else 'mqtt'}://{name}:{port}"
