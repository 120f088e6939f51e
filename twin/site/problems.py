"""A mistake in a site file: where it is, and how to say it."""

import re
import tomllib
from collections.abc import Iterator
from functools import cache
from types import UnionType
from typing import Annotated, Any, NamedTuple, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from viptwin.common.spelling import nearest, suggest

Key = tuple[str | int, ...]

_SECRET = re.compile("pass|token|secret|user|login|api.?key", re.I)
_EXPECTED = {
    "string": "text in quotes",
    "path": "a path in quotes",
    "float": "a number, without quotes or unit",
    "finite": "a finite number",
    "bool": "true or false",
    "int": "a whole number",
    "date": "a date such as 2019-11-02, without a time",
    "tuple": "a list in square brackets",
    "dict": "a table",
    "model": "a table",
}
_BOUNDS = {"gt": "more than", "ge": "at least", "lt": "less than", "le": "at most"}


class SiteProblem(NamedTuple):
    key: Key
    text: str
    is_warning: bool = False


def explain(error: ValidationError, model: type[BaseModel]) -> Iterator[SiteProblem]:
    """pydantic's findings, one for each mistake and in the site file's terms."""
    details = error.errors(include_url=False)
    meant = {
        (*detail["loc"][:-1], nearest(str(detail["loc"][-1]), _keys(model, detail["loc"][:-1])))
        for detail in details[:200]
        if detail["type"] == "extra_forbidden"
    }
    for detail in details:
        key = detail["loc"]
        if key[-2:] == ("column", "int") or (detail["type"] == "missing" and key in meant):
            continue
        if key[-1:] == ("[key]",) or key[-2:] == ("column", "str"):
            key = key[:-1]
        if detail["type"] == "missing" and isinstance(key[-1], int):
            yield SiteProblem(key[:-1], "Give two numbers, such as [1000, 600].")
        else:
            yield SiteProblem(key, _text(detail, model))


def _text(detail: ErrorDetails, model: type[BaseModel]) -> str:
    kind, key, given, context = detail["type"], detail["loc"], detail["input"], detail.get("ctx", {})
    name = str(key[-1])
    if kind == "extra_forbidden":
        if _SECRET.search(name):
            return "Logins and secrets stay out of the site file. Remove this key, and set it in the environment."
        if name in _keys(model, (*key[:-1], "sensors")):
            return f'Unknown key here. Write sensors = {{ {name} = "…" }}.'
        return f"Unknown key. {suggest(name, _keys(model, key[:-1]))}"
    if kind == "missing":
        return f"Add a [{name}] table with an id." if len(key) == 1 else "This is missing. Add it."
    if kind == "value_error":
        return str(context["error"])
    if kind == "literal_error":
        choices = re.findall("'(.*?)'", context["expected"])
        return f'"{given}" is not known. {suggest(str(given), choices)}'
    if bound := next((bound for bound in _BOUNDS if bound in context), None):
        unit = " W/(m·K); 4.2 mW/(m·K) is 0.0042" if name.startswith("lambda") else " mm" if "_mm" in str(key) else ""
        return f"{given} is out of range. It must be {_BOUNDS[bound]} {context[bound]:g}{unit}."
    if kind in ("string_too_short", "too_short"):
        return "This is empty. Give a value."
    if kind in ("string_too_long", "too_long"):
        return f"This is too long. The most is {context['max_length']}."
    if kind == "tuple_type" and len(key) == 1:
        return f"Begin each entry with [[{name}]], in double brackets."
    if kind == "model_type" and len(key) == 1:
        return f"Write this as one table, [{name}], in single brackets."
    if kind == "model_type" and len(key) == 2 and isinstance(key[1], str):
        return f"Each entry needs a name of its own. Write [{key[0]}.NAME] above its keys."
    expected = _EXPECTED.get(kind.split("_")[0])
    may_be_secret = "url" in str(key) or "://" in str(given)
    shown = "" if isinstance(given, dict | list) or may_be_secret else f", not {str(given)[:60]!r}"
    return f"Give {expected}{shown}." if expected else f"{detail['msg']}."


def _keys(kind: Any, key: Key) -> list[str]:
    """The keys that the table at `key` may have."""
    while get_origin(kind) in (Annotated, Union, UnionType):
        kind = get_args(kind)[0]
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        if not key:
            return list(kind.model_fields)
        field = kind.model_fields.get(str(key[0]))
        return _keys(field.annotation, key[1:]) if field else []
    if key and get_origin(kind) in (dict, tuple):
        return _keys(get_args(kind)[get_origin(kind) is dict], key[1:])
    return []


def key_lines(text: str) -> dict[Key, int]:
    """The line on which each table and key of valid TOML begins. tomllib itself keeps no positions."""
    lines: dict[Key, int] = {}
    entries: dict[Key, int] = {}
    table: Key = ()
    for number, line in enumerate(text.split("\n"), 1):
        key: Key = ()
        if header := re.fullmatch(r"\s*(\[\[?)(.+?)\]\]?\s*(#.*)?", line):
            parts = _parts(header[2])
            for depth, part in enumerate(parts, 1):
                key = (*key, part)
                if header[1] == "[[" and depth == len(parts):
                    entries[key] = entries.get(key, -1) + 1
                key = (*key, entries[key]) if key in entries else key
            table = key or table
        elif assignment := re.match(r"""((?:"[^"]*"|'[^']*'|[^=#"'])+)=""", line):
            key = (*table, *_parts(assignment[1]))
        for depth in range(len(key)):
            lines.setdefault(key[: depth + 1], number)
    return lines


@cache
def _parts(dotted_key: str) -> Key:
    try:
        value = tomllib.loads(f"{dotted_key} = 0")
    except tomllib.TOMLDecodeError:
        return ()
    parts = []
    while isinstance(value, dict) and value:
        name, value = next(iter(value.items()))
        parts.append(name)
    return tuple(parts)
