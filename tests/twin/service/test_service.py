"""The whole service in this process, with the embedded broker and SQLite."""

import json
import threading
from datetime import UTC, datetime

import httpx
import pytest

from tests.servers import wait_for
from tests.twin.service.building import SMALL
from viptwin import InputError, UnavailableError, load_site
from viptwin.demo.layout import PUNCTURED
from viptwin.demo.loggers import SimulatedLogger, payloads
from viptwin.derived import tables
from viptwin.estimate.twin import Twin
from viptwin.service import runner
from viptwin.service.runner import Service
from viptwin.service.updating import schedule


@pytest.fixture
def service(site_file, monkeypatch):
    monkeypatch.setattr(schedule, "REST_FACTOR", 0)
    with Service(load_site(site_file)) as running:
        wait_for(lambda: running.schedule.snapshot and running.pipeline.wait_subscribed(0))
        yield running


def get(service, path, **parameters):
    return httpx.get(service.web.url + path, params=parameters, timeout=60)


def failing(service):
    answer = get(service, "/healthz")
    return answer.status_code, [part["name"] for part in answer.json()["parts"] if not part["ok"]]


def test_a_month_at_once_bad_clocks_and_broken_payloads_leave_the_orderly_report(service):
    with SimulatedLogger(service.embedded.port) as logger:
        logger.publish(b'{"time": "2099-01-01T00:00:00Z", "N-01-q": 4.0}')
        logger.publish(b'{"time": "1970-01-01T00:05:00Z", "N-01-q": 4.0}')
        logger.publish(b'{"N-01-q": 4.')
        logger.publish(b'{"time": "2025-01-01T00:00:00Z", "spare": 1.0}')
        for readings in (SMALL.days(-10), SMALL.days(last=-41), SMALL.days(-40, -11), SMALL.days(-3)):
            for payload in payloads(readings):
                logger.publish(payload)
    wait_for(lambda: get(service, "/api/report").json() == SMALL.analysed())

    intake = json.dumps(get(service, "/api/intake").json())
    assert service.inbox.rejected_count() == 3
    assert all(text in intake for text in ('"spare"', "2099", "1970", "JSON"))
    assert failing(service) == (200, [])
    assert wait_for(lambda: service.archive.store.read_table(tables.HEALTH)["healthy"].to_list())[0] == 1


def test_the_page_reads_history_acknowledges_and_takes_a_pressure(service):
    service.archive.write(SMALL.readings)
    wait_for(lambda: get(service, "/api/report").json() == SMALL.analysed())
    timeline = get(service, "/api/panel/timeline", id=PUNCTURED)
    assert timeline.status_code == 200 and "2024-03-10" in timeline.text
    first_year = get(service, "/api/panel/resistance", id=PUNCTURED).json()["years"][0]
    assert first_year["measured"] == pytest.approx(first_year["resistance"]["p50"], rel=0.15)

    alert = SMALL.analysed()["alerts"][0]["id"]
    post = lambda path, **body: httpx.post(service.web.url + path, json=body, timeout=60)  # noqa: E731
    wait_for(lambda: post("/api/acknowledgements", alert=alert, note="seen").is_success)
    assert service.dispatcher.record(alert).acknowledgements[-1].note == "seen"

    time = datetime(2024, 3, 10, 12, 30, tzinfo=UTC)
    reading = {"panel": "N-03", "instrument": "rfid_pressure", "pressure_mbar": 3.0, "time": time.isoformat()}
    assert post("/api/pressure-readings", **reading).status_code == 201
    wait_for(lambda: service.schedule.snapshot.report.as_of == time)


def test_healthz_fails_when_the_subscriber_has_silently_stopped(service, monkeypatch):
    service.pipeline._receivers[""].stopping.set()
    wait_for(lambda: failing(service) == (503, ["broker"]))
    wait_for(lambda: "has trouble: broker" in get(service, "/api/alerts").text)
    monkeypatch.setattr(runner, "PATIENCE_S", 0)
    with pytest.raises(UnavailableError, match="stopped: broker"):
        service.run_until(threading.Event())


def test_healthz_fails_when_the_scheduler_has_silently_stopped(service):
    next(job for job in service.jobs if job.name == "scheduler").stop()
    wait_for(lambda: failing(service) == (503, ["scheduler"]))


def test_a_failing_update_is_a_warning_then_a_failure_and_is_retried(service, monkeypatch):
    with monkeypatch.context() as broken:
        broken.setattr(Twin, "assess", lambda *_: 1 / 0)
        service.archive.write(SMALL.days(0))
        wait_for(lambda: failing(service) == (200, ["twin"]))
        broken.setattr(service.schedule.job, "patience_s", 0)
        assert failing(service) == (503, ["twin"])
    wait_for(lambda: failing(service) == (200, []) and service.schedule.snapshot.report.as_of)


def test_a_second_service_is_refused_and_the_first_goes_on(service):
    with pytest.raises(InputError, match="already serving"), Service(service.site):
        pass
    assert failing(service) == (200, [])
