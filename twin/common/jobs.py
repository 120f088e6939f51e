"""Work that a thread of its own does again and again. It outlasts failures, and says how it fares."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

from viptwin.common.errors import InputError, UnavailableError

PATIENCE_S = 300.0

log = logging.getLogger(__name__)


class Status(NamedTuple):
    """Of one part of the service."""

    name: str
    alive: bool = True  # false if only a restart of the service can mend it
    problem: str | None = None  # why it cannot do its work just now
    urgent: bool = False  # the problem has lasted too long, or waiting cannot mend it
    tried: bool = True  # false until it has first worked or failed


class Postponed(Exception):
    """Ends a job's turn with no verdict on its health, as when the service is stopping."""


def retry_pauses(first_s: float = 0.1, longest_s: float = 5.0) -> Iterator[float]:
    """The seconds to wait after each failure in a row."""
    while True:
        yield first_s
        first_s = min(2 * first_s, longest_s)


class Job:
    """Calls `work` until stopped, with a pause of `every_s` between turns. No step of the wall clock affects it.

    A turn that raises is tried again after growing pauses, and its cause is logged once. One that has worked, but not
    fully, returns what is wrong. A problem is urgent once the job has had one for `patience_s`.

    A turn that is cut short is followed by a rest of `rest_factor` times its length.
    With `dies_of_bugs`, an error that is not one of ours makes the job count as dead until it works again.
    """

    def __init__(
        self,
        name: str,
        work: Callable[[], str | None],
        every_s: float = 0,
        *,
        hangs_after_s: float = 600,
        patience_s: float = PATIENCE_S,
        rest_factor: float = 0,
        dies_of_bugs: bool = False,
    ) -> None:
        self.name, self.every_s, self.hangs_after_s, self.patience_s = name, every_s, hangs_after_s, patience_s
        self.stopping = threading.Event()
        self._work, self._rest_factor, self._dies_of_bugs = work, rest_factor, dies_of_bugs
        # One thread for all turns, for malloc gives each thread a pool of its own and keeps it at its largest.
        self._thread = threading.Thread(target=self._repeat, name=name, daemon=True)
        self._status = Status(name, tried=False)
        self._has_ended = False
        self._pauses = retry_pauses()
        self._due_at = self._troubled_at = time.monotonic()

    def start(self) -> None:
        self.beat()
        self._thread.start()

    def stop(self, timeout_s: float = math.inf) -> None:
        """A turn that hangs, or outlasts the timeout, is left behind. All its work can be done again."""
        self.stopping.set()
        if self._thread.is_alive():
            self._thread.join(min(timeout_s, self.hangs_after_s - self._silent_s()))

    def finish(self) -> None:
        """Called in the thread after the last turn, for a subclass to tidy up."""

    def beat(self) -> None:
        """Show life during a long turn."""
        self._due_at = time.monotonic()

    def status(self) -> Status:
        if self._has_ended:
            return Status(self.name, False, "It is not running.")
        if (silent_s := self._silent_s()) > self.hangs_after_s:
            return Status(self.name, False, f"It has been stuck for {silent_s:.0f} s.")
        status = self._status
        return status._replace(urgent=bool(status.problem) and time.monotonic() - self._troubled_at >= self.patience_s)

    def report(self, problem: str | None, is_bug: bool = False) -> None:
        """Say what is wrong, or with None that all is well. The end of each turn does so."""
        earlier = self._status.problem
        if not problem:
            self._pauses = retry_pauses()
            if earlier:
                log.info("%s: working again.", self.name)
        elif problem != earlier:
            log.error("%s: %s", self.name, problem, exc_info=is_bug)
            if not earlier:
                self._troubled_at = time.monotonic()
        self._status = Status(self.name, not (is_bug and self._dies_of_bugs), problem)

    def run(self) -> float:
        """One turn, in the caller's thread. Gives the seconds until the next."""
        self.beat()
        started, retry_s = time.monotonic(), 0.0
        try:
            self.report(self._work())
            return self.every_s
        except Postponed:
            pass
        except (InputError, UnavailableError) as error:
            self.report(str(error))
            retry_s = next(self._pauses)
        except BaseException as error:  # polars raises a panic as a BaseException
            if not self.stopping.is_set():  # a turn that was left behind finds its files closed
                self.report(f"It failed with {type(error).__name__}; see the log.", is_bug=True)
            retry_s = next(self._pauses)
        return max(self.every_s, retry_s, self._rest_factor * (time.monotonic() - started))

    def _repeat(self) -> None:
        pause_s = 0.0
        try:
            while not self.stopping.wait(pause_s):
                pause_s = self.run()
                self._due_at = time.monotonic() + pause_s
            self.finish()
        finally:
            self._has_ended = True

    def _silent_s(self) -> float:
        return max(0.0, time.monotonic() - self._due_at)
