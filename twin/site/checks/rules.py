"""Rules that several tables share."""

import re
from collections.abc import Collection, Iterator
from datetime import date
from itertools import pairwise

from viptwin.common.spelling import suggest
from viptwin.site.problems import Key, SiteProblem

_YEARS = range(1970, 2200)
Problems = Iterator[SiteProblem]


def must_exist(key: Key, name: str | None, known: Collection[str], what: str) -> Problems:
    if name is not None and name not in known:
        yield SiteProblem(key, f'There is no {what} "{name}". {suggest(name, known)}')


def plain_name(key: Key, name: str) -> Problems:
    if name != name.strip() or re.search(r"[\x00-\x1f\x7f]", name):
        yield SiteProblem(key, f"{name!r} has a control character, or a space at one end. Remove it.")


def in_order(key: Key, dates: dict[str, date | None]) -> Problems:
    given = [(name, day) for name, day in dates.items() if day]
    for name, day in given:
        if day.year not in _YEARS or day == date(1970, 1, 1):
            yield SiteProblem((*key, name), f"{day} cannot be right. Give a date such as 2019-11-02.")
            return
    for (earlier_name, earlier), (name, day) in pairwise(given):
        if day < earlier:
            yield SiteProblem((*key, name), f"{day} is before {earlier_name}, {earlier}. Correct one of the dates.")


def two_faces(key: Key, t_inner: str | None, t_outer: str | None) -> Problems:
    if t_inner and t_inner == t_outer:
        yield SiteProblem((*key, "t_outer"), f'"{t_inner}" is t_inner too. Give each face its own sensor.')
