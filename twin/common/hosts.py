"""This machine's addresses and ports."""

import ipaddress
import socket

from viptwin.common.errors import UnavailableError


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def require_free_port(host: str, port: int, fix: str) -> None:
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        raise UnavailableError(f"Cannot listen on {host} port {port}: {error.strerror}. {fix}") from None
