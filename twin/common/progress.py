"""How long work tells of its progress."""

from collections.abc import Callable

# It is called with a stage's name, how much of it is done, and its total.
Progress = Callable[[str, int, int], object]


def unwatched(stage: str, done: int, total: int) -> None:
    """For a caller that shows none."""
