"""An Apprise service for each recipient of a URL. Apprise itself gives one result for them all."""

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from pathlib import Path
from typing import Any
from urllib.parse import unquote

COPIES = ("cc", "bcc")
SMTP_REPLY = re.compile(r""".*?\((\d{3}), b['"](.*?)['"][,)].*""")  # as smtplib's errors print it


class _Complaints(logging.Handler):
    """Takes Apprise's log, which may quote a URL and is the only place where it says why a message failed."""

    def __init__(self) -> None:
        super().__init__()
        self._thread = threading.local()

    def emit(self, record: logging.LogRecord) -> None:
        # A mail server's own words come only in a line for debugging.
        is_reply = Path(record.pathname).parent.name == "email" and str(record.msg).startswith("Socket Exception: ")
        if is_reply or record.levelno in (logging.WARNING, logging.ERROR):
            words = record.getMessage().removeprefix("Socket Exception: ")
            getattr(self._thread, "heard", []).append(SMTP_REPLY.sub(r"The server said: \1 \2", words))

    @contextmanager
    def heard(self) -> Iterator[list[str]]:
        logger = logging.getLogger("apprise")
        logger.propagate = False
        logger.setLevel(logging.DEBUG)
        logger.addHandler(self)
        self._thread.heard = []
        yield self._thread.heard


complaints = _Complaints()


def instantiate(url: str | dict[str, Any]) -> tuple[Any, list[str]]:
    """The service, or None, and what Apprise found wrong with the URL."""
    import apprise

    # Apprise must send in the caller's thread. Its own threads would hold up the end of the process.
    asset = apprise.AppriseAsset(
        app_id="viptwin", app_desc="viptwin", image_url_mask="", image_url_logo="", async_mode=False, service_timeout=0
    )
    with complaints.heard() as faults:
        return apprise.Apprise.instantiate(url, asset=asset), list(faults)


def is_mail(service: Any) -> bool:
    return hasattr(service, "bcc")


def by_recipient(url: str, whole: Any) -> dict[str, Any]:
    """In the URL's order. "" is whoever a URL reaches without naming them, or all of them if they cannot be parted."""
    settings = _settings(url)
    settings |= {name: None for name in COPIES if name in settings}
    key = "events" if "events" in settings else "targets"  # IFTTT has its own word

    def alone(target: str) -> Any:
        service, faults = instantiate(deepcopy(settings) | {key: [target]})
        return None if any(target in fault for fault in faults) else service

    # Each service has its own ways to write a list. In the URL that it gives back, the targets stand one by one.
    targets = _settings(whole.url()).get(key) or []
    copied = [address for name in COPIES for address in getattr(whole, name, None) or ()]
    usable = {target: service for target in (*copied, *targets) if (service := alone(target)) is not None}
    # The counts differ where one request serves a batch.
    if not usable or len(whole) != max(sum(target in usable for target in targets), 1):
        return {"": whole}
    if len(whole) == 1 and not copied:
        usable = dict.fromkeys(usable, whole)
    # A mail target may be Name:address.
    parts = {target.rpartition(":")[2] if is_mail(whole) else target: service for target, service in usable.items()}
    named = {name: parts[name] for name in sorted(parts, key=unquote(url).find)}
    return named if targets else {"": instantiate(settings)[0], **named}


def _settings(url: str) -> dict[str, Any]:
    from apprise.plugins import url_to_dict

    return url_to_dict(url) or {}  # type: ignore[no-untyped-call]
