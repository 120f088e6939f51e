"""A thread that outlasts failures and can be watched."""

import logging
import threading
import time
from abc import ABC, abstractmethod
from typing import NamedTuple

from viptwin.common.errors import InputError, UnavailableError

log = logging.getLogger(__name__)

STUCK_AFTER_S = 600.0
FIRST_PAUSE_S = 0.1
LONGEST_PAUSE_S = 5.0


class PartStatus(NamedTuple):
    name: str
    alive: bool  # false if the thread has ended, is stuck, or fails for a reason that we do not know
    problem: str | None  # why it cannot do its work just now
    urgent: bool = False  # waiting will not mend the problem
    tried: bool = True  # false until it has first worked or failed


class Worker(ABC):
    """Calls `step` until stopped. After a failure it logs the cause once, and tries again with growing pauses."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._problem: str | None = None
        self._crashed = False
        self._has_reported = False
        self._pause_s = FIRST_PAUSE_S
        self._last_beat = time.monotonic()

    @abstractmethod
    def step(self) -> None:
        """Do a short piece of work, or wait briefly for some."""

    def after_step(self) -> None:  # noqa: B027
        """Called in the thread, whether the step worked or failed."""

    def finish(self) -> None:  # noqa: B027
        """Tidy up, in the thread, after the last step."""

    def start(self) -> None:
        self._last_beat = time.monotonic()
        self._thread.start()

    def stop(self, timeout_s: float = 5.0) -> None:
        """A thread that waits for a stalled server is left behind. All its work can be done again."""
        self.stopping.set()
        if self._thread.is_alive():
            self._thread.join(timeout_s)

    def status(self) -> PartStatus:
        if not self._thread.is_alive():
            return PartStatus(self.name, False, "It is not running.")
        if (silent_s := time.monotonic() - self._last_beat) > STUCK_AFTER_S:
            return PartStatus(self.name, False, f"It has been stuck for {silent_s:.0f} s.")
        return PartStatus(self.name, not self._crashed, self._problem, tried=self._has_reported)

    def beat(self) -> None:
        self._last_beat = time.monotonic()

    def report(self, problem: str | None) -> None:
        """Say what is wrong, or with None that all is well."""
        if problem != self._problem:
            if problem:
                log.warning("%s: %s", self.name, problem)
            else:
                log.info("%s: working again.", self.name)
        self._problem, self._crashed, self._has_reported = problem, False, True
        if problem is None:
            self._pause_s = FIRST_PAUSE_S

    def _run(self) -> None:
        while not self.stopping.is_set():
            self.beat()
            try:
                self.step()
                continue
            except (UnavailableError, InputError) as error:
                self.report(str(error))
            except Exception as error:
                if not self._crashed and not self.stopping.is_set():
                    log.exception("%s failed, and will keep trying.", self.name)
                self._problem, self._crashed = f"It failed with {type(error).__name__}; see the log.", True
            finally:
                self.after_step()
            self.stopping.wait(self._pause_s)
            self._pause_s = min(2 * self._pause_s, LONGEST_PAUSE_S)
        self.finish()
