"""The service's jobs: running each at its interval whatever the clock does, and whether each is doing its work."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from viptwin.common.errors import InputError, UnavailableError
from viptwin.web.backend import ServiceCheck

# An outage that is being retried is a warning for this long, and then fails /healthz.
PATIENCE_S = 300.0
SLACK = timedelta(seconds=1)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PartState:
    name: str
    alive: bool  # false if it has ended or hangs, which only a restart mends
    problem: str | None = None  # why it is retrying
    patience_s: float | None = None  # in place of PATIENCE_S
    tried: bool = True  # false until it has first worked or failed


class Postponed(Exception):
    """Ends a job's turn with no verdict on its health, as when the service is shutting down."""


class Job:
    """Scheduled work that survives its errors, and remembers when it last showed life."""

    def __init__(
        self,
        name: str,
        work: Callable[[], object],
        every_s: float,
        hangs_after_s: float,
        patience_s: float | None = None,
    ) -> None:
        self.name, self.every_s, self.hangs_after_s = name, every_s, hangs_after_s
        self._patience_s = patience_s
        self._tried = False
        self._work = work
        self._problem: str | None = None
        self._last_beat = time.monotonic()

    def run(self) -> None:
        self.beat()
        try:
            self._work()
        except Postponed:
            return
        except (InputError, UnavailableError) as error:
            self._note(str(error), traceback=False)
        except BaseException as error:  # polars raises a panic as a BaseException
            self._note(f"An internal error, which the log shows in full: {error!r}", traceback=True)
        else:
            if self._problem:
                log.info("%s: working again.", self.name)
            self._problem = None
        self._tried = True
        self.beat()

    def beat(self) -> None:
        self._last_beat = time.monotonic()

    def part(self) -> PartState:
        quiet_s = time.monotonic() - self._last_beat
        if quiet_s > self.hangs_after_s:
            return PartState(self.name, False, f"It has not run for {quiet_s:.0f} s.")
        return PartState(self.name, True, self._problem, self._patience_s, self._tried)

    def _note(self, problem: str, traceback: bool) -> None:
        if problem != self._problem:
            log.error("%s: %s", self.name, problem, exc_info=traceback)
        self._problem = problem


class Troubles:
    """Remembers since when each part has been in trouble."""

    def __init__(self) -> None:
        self._since: dict[str, float] = {}
        self._lock = threading.Lock()

    def check(self, part: PartState) -> ServiceCheck:
        with self._lock:
            if part.alive and not part.problem:
                self._since.pop(part.name, None)
                return ServiceCheck(part.name, ok=True)
            lasted_s = time.monotonic() - self._since.setdefault(part.name, time.monotonic())
        vital = not part.alive or lasted_s >= (PATIENCE_S if part.patience_s is None else part.patience_s)
        return ServiceCheck(part.name, ok=False, detail=part.problem or "It has stopped.", vital=vital)


class _FromNow(BaseTrigger):  # type: ignore[misc]
    """APScheduler's own interval lists every run that a step forward has missed: millions for a year."""

    def __init__(self, job: Job) -> None:
        self._job = job

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        return now + timedelta(seconds=self._job.every_s)


class Scheduler:
    def __init__(self) -> None:
        self._scheduler = BackgroundScheduler(timezone=UTC, job_defaults={"misfire_grace_time": None})
        self._stopping = threading.Event()
        self._keeper = threading.Thread(target=self._keep_time, name="schedule", daemon=True)
        # It warns at each turn that a long update makes it skip.
        logging.getLogger("apscheduler").setLevel(logging.ERROR)

    def start(self) -> None:
        self._scheduler.start()
        self._keeper.start()

    def add(self, job: Job) -> None:
        # A job keeps to one thread, for malloc gives each thread a pool of its own and keeps it at its largest.
        self._scheduler.add_executor(ThreadPoolExecutor(1), job.name)
        self._scheduler.add_job(job.run, _FromNow(job), next_run_time=datetime.now(UTC), executor=job.name)

    def stop(self) -> None:
        self._stopping.set()
        self._keeper.join()
        if self._scheduler.running:
            self._scheduler.shutdown()

    def _keep_time(self) -> None:
        """After a step back, APScheduler would wait for the clock to catch up."""
        while not self._stopping.wait(1):
            for job in self._scheduler.get_jobs():
                now = datetime.now(UTC)
                if job.next_run_time > job.trigger.get_next_fire_time(None, now) + SLACK:
                    job.modify(next_run_time=now)
