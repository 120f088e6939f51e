"""Progress on stderr: a bar on a terminal, and elsewhere a line now and then."""

import sys
import time
from typing import Any, Self

BAR_AFTER_S = 0.2
LINE_EVERY_S = 5.0


class Bars:
    """Shows one named stage at a time. Work that ends quickly shows nothing."""

    def __init__(self) -> None:
        self._stage: str | None = None
        self._bar: Any = None
        self._last_line = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._close()

    def __call__(self, stage: str, done: int, total: int) -> None:
        if not sys.stderr.isatty():
            if time.monotonic() - self._last_line >= LINE_EVERY_S:
                self._last_line = time.monotonic()
                print(f"{stage}: {100 * done // max(total, 1)} %", file=sys.stderr, flush=True)
            return
        if stage != self._stage:
            from tqdm import tqdm

            self._close()
            layout = "{l_bar}{bar}| {elapsed}<{remaining}"
            self._stage, self._bar = (
                stage,
                tqdm(desc=stage, total=total, bar_format=layout, leave=False, delay=BAR_AFTER_S),
            )
        self._bar.total = total
        self._bar.update(done - self._bar.n)
        if done >= total:  # clear the line for any warning that follows
            self._close()

    def _close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._stage = self._bar = None
