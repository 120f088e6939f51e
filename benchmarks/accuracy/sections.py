"""The tables of docs/appendix/trial.md that the benchmarks write, each between its own two comments."""

from collections.abc import Iterable
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "appendix" / "trial.md"


def show(name: str, lines: Iterable[str], write: bool) -> None:
    """Print each line as it is worked out, and with `write` put them all into the page."""
    start, end = f"<!-- {name} writes from here. -->", f"<!-- {name} writes until here. -->"
    shown = []
    for line in lines:
        print(line, flush=True)
        shown.append(line)
    if write:
        before, rest = PAGE.read_text("utf-8").split(start)
        text = "\n".join(shown)
        PAGE.write_text(f"{before}{start}\n\n{text}\n\n{end}{rest.split(end)[1]}", "utf-8")
