"""Quality flags: which rows the exporting system itself says are no measurement."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from viptwin.ingest.files.keywords import BAD_IF_SET, GOOD_IF_SET, is_a

_OPC_GOOD = range(192, 220)  # the quality codes of OPC DA; those below are bad or uncertain
_TRUTH = {"true": 1, "yes": 1, "y": 1, "t": 1, "ja": 1, "wahr": 1, "false": 0, "no": 0, "n": 0, "f": 0, "nein": 0}
_NO_FAULT = r"(no|kein|not)[\W_]?(fault|error|fehler)"
_BAD = (
    r"bad|fault|err|invalid|not[\W_]?(valid|good|conn)|unreliable|uncertain|questionable|suspect|stale|down|disabled|"
    r"null|offline|time[\W_]?out|failure|(comm|read|sensor)\w*[\W_]?(fail|los)|no[\W_]?(read|resp|data|sensor|tag|sig)|"
    r"out[\W_]?of[\W_]?service|overrid|(open|shorted)[\W_]?loop|(over|under)[\W_]?range|missing|"
    r"fehler|ungültig|störung|gestört|schlecht|^b$"
)
_GOOD = r"^\W*$|good|\bok|valid|normal|reliable|pass|success|online|alarm|start|modified|gut|gültig|^i\.? ?o\.?$|^g$"


class Flag(NamedTuple):
    """A column of flags, with what its first rows show of their meaning."""

    column: int
    usual: str
    set_is_bad: bool | None  # under a heading such as "Error" or "Valid"
    is_opc: bool
    good: tuple[str, ...]  # if the user has named them

    def is_bad(self, cell: str) -> bool | None:
        """None for a flag that is not understood."""
        text = cell.strip().lower()
        if self.good:
            return bool(text) and text not in self.good
        number = _number(text)
        if number is not None and self.is_opc:
            return number not in _OPC_GOOD
        if number is not None and self.set_is_bad is not None:
            return bool(number) == self.set_is_bad
        # BACnet's four status flags: in alarm, fault, overridden, out of service.
        if len(bits := [_number(word) for word in re.findall(r"\w+", text)]) == 4 and None not in bits:
            return any(bits[1:])
        if re.search(_NO_FAULT, text):
            return False
        return True if re.search(_BAD, text) else False if re.search(_GOOD, text) else None


def read_flag(column: int, heading: str, cells: Sequence[str], good: Sequence[str]) -> Flag:
    usual = Counter(cells).most_common(1)[0][0] if cells else ""
    set_is_bad = True if is_a(BAD_IF_SET, heading) else False if is_a(GOOD_IF_SET, heading) else None
    is_opc = set_is_bad is None and any(_number(cell) in (192, 216) for cell in cells)
    return Flag(column, usual, set_is_bad, is_opc, tuple(flag.lower() for flag in good))


def open_codes(flag: Flag, cells: Sequence[str]) -> list[str]:
    """Codes such as 0 and 1, of which systems disagree which is the good one."""
    codes = sorted({cell for cell in cells if _number(cell.lower()) is not None and flag.is_bad(cell) is None})
    return codes if len(codes) > 1 and any(_number(code.lower()) in (0, 1) for code in codes) else []


def _number(text: str) -> int | None:
    whole = re.fullmatch(r"(-?[0-9]{1,12})([.,]0+)?", text)
    return int(whole[1]) if whole else _TRUTH.get(text)
