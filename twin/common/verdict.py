"""What `viptwin check` learns of a part that works. One that does not work raises an error instead."""

from collections.abc import Sequence
from typing import NamedTuple


class Verdict(NamedTuple):
    found: str
    # Each says what could be lost, leaked or missed, and the step that ends that. With none, the part is safe.
    risks: Sequence[str] = ()
