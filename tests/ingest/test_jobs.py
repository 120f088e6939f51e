import threading
import time
from itertools import islice

import pytest

from tests.servers import wait_for
from viptwin.common.errors import UnavailableError
from viptwin.common.jobs import Job, Postponed, Status, retry_pauses


def scripted(*outcomes, **options):
    left = iter(outcomes)

    def work():
        if isinstance(outcome := next(left), BaseException):
            raise outcome
        return outcome

    return Job("part", work, **options)


def test_failures_are_logged_once_and_retried_after_growing_pauses(caplog):
    away = UnavailableError("Away.")
    job = scripted(Postponed(), away, away, Postponed(), away, None, away, every_s=0.15)
    assert (job.run(), job.status()) == (0.15, Status("part", tried=False))
    assert [job.run() for _ in range(4)] == [0.15, 0.2, 0.15, 0.4]
    assert (job.status(), caplog.messages) == (Status("part", problem="Away."), ["part: Away."])
    assert (job.run(), job.status()) == (0.15, Status("part"))
    assert job.run() == 0.15
    assert list(islice(retry_pauses(1, 5), 5)) == [1, 2, 4, 5, 5]


def test_patience_runs_through_changing_problems_and_a_costly_failure_earns_a_rest(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    job, urgent = scripted("One.", "Another.", "Another.", None, "One.", patience_s=100), []
    for now[0] in (1000, 1099, 1100, 1101, 1102):
        job.run()
        urgent.append(job.status().urgent)
    assert urgent == [False, False, True, False, False]

    def fail_late():
        now[0] += 60
        raise UnavailableError("Full.")

    assert Job("part", fail_late, rest_factor=20).run() == 1200


@pytest.mark.parametrize("dies", [False, True])
def test_a_bug_is_logged_in_full_and_outlasted(caplog, dies):
    job = scripted(BaseException("a panic"), None, dies_of_bugs=dies)
    job.run()
    assert job.status() == Status("part", not dies, "It failed with BaseException; see the log.")
    assert "a panic" in caplog.text
    job.run()
    assert job.status() == Status("part")


def test_a_job_that_hangs_is_dead_and_holds_up_no_stop_but_one_that_rests_is_alive():
    unblocked = threading.Event()
    resting = scripted(None, every_s=3600, hangs_after_s=0.2)
    hanging = Job("part", lambda: unblocked.wait() and None, hangs_after_s=0.4)
    resting.start()
    wait_for(lambda: resting.status() == Status("part"))
    hanging.start()
    assert "stuck" in wait_for(lambda: not (status := hanging.status()).alive and status.problem)
    hanging.stop()
    unblocked.set()
    assert resting.status().alive
    resting.stop()
    wait_for(lambda: resting.status() == hanging.status() == Status("part", False, "It is not running."))
