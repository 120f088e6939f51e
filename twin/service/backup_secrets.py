"""A site file without its secrets. Only an alert address can hold one: every other login is in the environment."""

import re
from collections.abc import Iterator
from typing import Any

import tomlkit

LEFT_OUT = "LEFT-OUT-OF-THE-BACKUP"
_VARIABLE = re.compile(r"\$\{\w+\}")
# A password that is neither a port nor a variable, or an option for a secret that is given without a variable.
_LOGIN = re.compile(
    r"://[^/:]*:(?!\d+[/?]|\$\{\w+\}@).+@|[?&][^=&]*(pass|token|key|secret|auth|sig|code)[^=&]*=(?![^&]*\$\{)[^&]",
    re.IGNORECASE,
)
# Most services are addressed by a token, as in slack://TOKEN. Mail is not, nor a webhook whose path is plain words.
_WITHOUT_TOKEN = re.compile(r"mailtos?://.*|(json|form|xml)s?://[^/@?]*(/[a-z]{0,10})*")
_URL = re.compile(r"""\b[a-z][a-z0-9]{1,20}://[^\s"']+""", re.IGNORECASE)


def may_hold_secret(address: str) -> bool:
    return bool(_LOGIN.search(address)) or not (_VARIABLE.search(address) or _WITHOUT_TOKEN.fullmatch(address))


def without_secrets(text: str) -> tuple[str, list[str]]:
    """The text, and the places of the alert addresses that it has lost. Those in comments are blanked too."""
    document, left_out = tomlkit.parse(text), []
    for key, addresses in _address_lists(document.get("alerts", {})):
        found = [index for index, address in enumerate(addresses) if may_hold_secret(address)]
        left_out += [f"{key} entry {index + 1} ({_scheme(addresses[index])})" for index in found]
        for index in reversed(found):
            del addresses[index]
    lines = [_blank_comment(line) for line in tomlkit.dumps(document).split("\n")]
    notes = [f"# {ascii(place)[1:-1]} was left out of the backup, as it may hold a secret." for place in left_out]
    return "\n".join([*notes, *lines]), left_out


def _address_lists(alerts: Any) -> Iterator[tuple[str, Any]]:
    yield "alerts.urls", alerts.get("urls", [])
    for building, addresses in alerts.get("buildings", {}).items():
        yield f"alerts.buildings.{building}", addresses


def _scheme(address: str) -> str:
    return address.partition("://")[0] if "://" in address else "no URL"


def _blank_comment(line: str) -> str:
    def blank(url: re.Match[str]) -> str:
        is_server = re.match("(http|mqtt)s?:", url[0]) and not re.search(r"\b(urls|buildings)\s*=", line)
        is_secret = _LOGIN.search(url[0]) if is_server else may_hold_secret(url[0])
        return f"{_scheme(url[0])}://{LEFT_OUT}" if is_secret else url[0]

    code = re.match(r"""(?:[^#"']|"(?:[^"\\]|\\.)*"|'[^']*')*""", line)
    assert code
    return code[0] + _URL.sub(blank, line[code.end() :])
