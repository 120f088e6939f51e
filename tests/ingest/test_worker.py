import threading

from tests.servers import wait_for
from viptwin.common import jobs
from viptwin.common.errors import UnavailableError


class Scripted(jobs.Worker):
    failure = None
    steps = 0

    def __init__(self):
        super().__init__("part")
        self.unblocked = threading.Event()
        self.unblocked.set()

    def step(self):
        self.unblocked.wait()
        self.steps += 1
        if failure := self.failure:
            raise failure
        self.report(None)
        self.stopping.wait(0.01)


def test_a_worker_outlasts_failures_and_owns_up_to_those_that_it_cannot_explain(caplog, monkeypatch):
    part = Scripted()
    part.failure = UnavailableError("Away.")
    part.start()
    wait_for(lambda: part.steps > 2)
    assert (part.status()[:3], caplog.messages) == (("part", True, "Away."), ["part: Away."])
    part.failure = KeyError()
    wait_for(lambda: part.status()[:3] == ("part", False, "It failed with KeyError; see the log."))
    part.failure = None
    wait_for(lambda: part.status()[:3] == ("part", True, None))
    part.unblocked.clear()
    monkeypatch.setattr(jobs, "STUCK_AFTER_S", 0.2)
    wait_for(lambda: not part.status().alive and "stuck" in part.status().problem)
    part.unblocked.set()
    part.stop(60)
    assert part.status()[:3] == ("part", False, "It is not running.")
