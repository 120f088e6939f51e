"""Paths to a value in a payload: plain ones with dots, and JSONPath (RFC 9535) for those that search."""

import re
from functools import cache
from typing import TYPE_CHECKING

from viptwin.common.errors import InputError
from viptwin.ingest.decoders.record import Json
from viptwin.ingest.message import PayloadError

if TYPE_CHECKING:
    from jsonpath import CompoundJSONPath, JSONPath

_STEP = re.compile(r"""\[(?:(\d+)|'([^']*)'|"([^"]*)")\]""")
# Without a leading $, brackets may be part of a key, as in temperature[C].
_SEARCH = re.compile(r"\[\s*(\?|\*\s*\]|-\d+\]|-?\d*:-?\d*\])|^\$(?=[.\[]).*(\[|\]|\.\.|\.\*)")


def dotted(path: str) -> str:
    """A path as `a.0.b c`, also from the JSONPath spelling `$.a[0]['b c']`."""
    path = _STEP.sub(lambda step: "." + "".join(step.groups("")), path)
    return re.sub(r"^\$$|^\$?\.", "", path)


def starts_in_array(path: str) -> bool:
    return dotted(path).partition(".")[0].isdigit() or bool(query(path) and re.match(r"\$?\.?\[\s*[^'\"]|\$\.\.", path))


@cache
def query(path: str) -> "JSONPath | CompoundJSONPath | None":
    """None for a plain path. Raises InputError for one that is neither."""
    if not _SEARCH.search(_STEP.sub(".key", path)):
        return None
    import jsonpath  # few sites need it

    try:
        return jsonpath.compile(path if path.startswith("$") else f"${'' if path.startswith('[') else '.'}{path}")
    except (jsonpath.JSONPathError, re.error, RecursionError, ValueError) as error:
        cause = getattr(error, "message", error)
        raise InputError(
            f"This is no JSONPath: {cause}. Write one such as $.points[?(@.name=='AI_3')].value."
        ) from None


def search(path: str, document: Json, envelope: str) -> str | None:
    """The dotted path of the one value that a query finds in a document, or else within its envelope."""
    if not (compiled := query(path)):
        return None
    inner = document
    for key in envelope.split(".")[:-1]:
        inner = inner.get(key) if type(inner) is dict else None
    for start, container in {"": document, envelope: inner}.items():
        matches = list(compiled.finditer(container)) if type(container) in (dict, list) else []
        if len(matches) > 1:
            raise PayloadError(f"The path {path!r} finds {len(matches)} values. Make it find one.")
        if matches and type(matches[0].obj) in (dict, list):
            raise PayloadError(f"The path {path!r} ends at an object or a list. Add the key of the value.")
        if matches:
            return start + ".".join(map(str, matches[0].parts))
    return None
