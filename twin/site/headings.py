"""What the heading of a list's column says: which key it holds, and in which unit."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from viptwin.ingest.files.grid import Row
from viptwin.ingest.files.units import conversion, find_unit

# Those that loggers do not send, as multiples of the site file's unit. They are spelled as `plain` leaves them.
_SCALES = {
    "mm": {"mm millimetres millimeters": 1, "cm centimetres centimeters": 10, "m metres meters": 1000}
    | {"in inch inches": 25.4, "ft feet": 304.8},
    "W/(m·K)": {"wmk wm1k1": 1, "mwmk mwm1k1": 0.001},
}
_PREFIX = re.compile(r"(panel|vip|nominal|sensors)[\W_]*", re.I)
_LONGEST, _MOST_COLUMNS = 60, 100  # a heading, and the cells that are searched for a header


def plain(text: str) -> str:
    """Letters and digits alone, in lower case and without accents."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", text).casefold())


def to_unit(stated: str, unit: str) -> tuple[float, float] | None:
    """The scale and offset from the unit that `stated` spells to `unit`, if they measure the same."""
    if unit in _SCALES:
        return next(((scale, 0) for names, scale in _SCALES[unit].items() if plain(stated) in names.split()), None)
    source, target = find_unit(stated), find_unit(unit)
    return conversion(source, target) if source and target and source.quantity == target.quantity else None


def is_any_unit(text: str) -> bool:
    return bool(find_unit(text)) or any(to_unit(text, unit) for unit in _SCALES)


class Heading(NamedTuple):
    key: str
    unit: str  # as it is written; empty if there is none
    rank: int  # of two columns for one key, the lower is meant


@dataclass(frozen=True)
class Vocabulary:
    """The columns of one kind of list."""

    names: Mapping[str, str]  # each key's headings as `plain` leaves them, the clearest first
    units: Mapping[str, str]  # of each key that holds numbers; empty if that depends on the row
    dates: Collection[str]
    # Without a stated unit, such a column must reach this value, which rules out the other units that people use.
    unmistakable: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def spellings(self) -> dict[str, tuple[str, int]]:
        return {name: (key, rank) for key, names in self.names.items() for rank, name in enumerate(names.split())}

    def read(self, heading: str) -> Heading | None:
        """Understands "Width (cm)", "width_cm", "Panel width in cm", "Batch no." and "Installed (dd.mm.yyyy)"."""
        if heading.startswith("#") or len(heading) > _LONGEST:
            return None
        for cut in range(len(heading), 0, -1):
            if found := self.spellings.get(plain(heading[:cut])):
                key, rank = found
                rest = re.sub(r"^[\s_,:./*-]*(in[\s_](?=.))?", "", heading[cut:], flags=re.I)
                if cut == len(heading) and "%" in heading:  # which `plain` drops
                    rest = "%"
                if self._may_follow(key, rest):
                    return Heading(key, rest if key in self.units else "", rank)
        return self.read(heading[prefix.end() :]) if (prefix := _PREFIX.match(heading)) else None

    def keys_in(self, row: Row) -> set[str]:
        return {heading.key for cell in row.cells[:_MOST_COLUMNS] if (heading := self.read(cell))}

    def _may_follow(self, key: str, rest: str) -> bool:
        if not rest:
            return True
        if key in self.units:
            return bool(to_unit(rest, self.units[key])) if self.units[key] else is_any_unit(rest)
        if key in self.dates:
            return bool(re.fullmatch("date|on|[dmytj]{6,9}", plain(rest)))
        return plain(rest) in ("no", "nr", "number", "id", "name", "code", "sensor", "sensorid")
