"""Names as people spell them, and help with one that is not known."""

import re
import unicodedata
from collections.abc import Iterable

_MOST_LISTED = 25


def plain(name: str) -> str:
    """With ordinary spaces for no-break ones and line breaks, and without invisible characters."""
    if not name.isascii():
        name = unicodedata.normalize("NFC", re.sub("[\u200b\u200e\u200f\u2060\u00ad]", "", name)).replace("\u2011", "-")
    return " ".join(name.split())


def loose(name: str) -> str:
    return plain(name).casefold()


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    from difflib import get_close_matches  # only a mistake needs it

    by_folded = {candidate.casefold(): candidate for candidate in known}
    folded = name.casefold()
    matches = get_close_matches(folded, by_folded, 1, cutoff) or [key for key in by_folded if folded and folded in key]
    return by_folded[matches[0]] if matches else None


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    known = list(known)
    if match := nearest(name, known):
        return f'Did you mean "{match}"?'
    if not known:
        return "None is defined."
    return f"Use one of {', '.join(known[:_MOST_LISTED])}{', …' if len(known) > _MOST_LISTED else '.'}"
