import io
import json
import logging
import sqlite3
import subprocess
from contextlib import closing
from functools import partial

import pytest

from tests.servers import program
from tests.twin.alerts.receivers import MailServer, Webhook
from tests.twin.alerts.rig import ODD_PANEL, START, alert
from viptwin.alerts.outbox import FILE_NAME
from viptwin.alerts.verdict import verdict
from viptwin.common.errors import InputError
from viptwin.ingest.mqtt.broker import Broker, publish_retained


def test_mail_waits_for_its_server_without_holding_up_or_repeating_the_webhook(rig, webhook):
    mail = MailServer()
    rig.restart([mail.url, webhook.url])
    assert rig.report(alert()) == 1
    assert [(state.pending, bool(state.last_error)) for state in rig.dispatcher.deliveries()] == [(1, True), (0, False)]
    rig.restart()
    with mail:
        assert [rig.wait(seconds=10), rig.wait(hours=1)] == [1, 0]
    (letter,) = mail.received
    assert letter["Subject"] == "[Town hall] Panel N-01 has lost its vacuum"
    assert "Next step: Read its pressure tag." in letter.get_body(["plain"]).get_content()
    assert len(webhook.received) == 1
    assert [(state.pending, state.last_error) for state in rig.dispatcher.deliveries()] == [(0, None), (0, None)]


def test_names_stay_text_in_mail(rig):
    with MailServer() as mail:
        rig.restart([mail.url + "&format=html"])
        rig.report(alert(ODD_PANEL + "\nBcc: other@example.org"))
    (letter,) = mail.received
    assert ODD_PANEL in letter["Subject"]
    assert letter["Bcc"] is None
    assert "<script>" not in letter.get_body(["html"]).get_content()


def test_retries_slow_down_and_never_stop(rig, webhook):
    webhook.status = 503
    rig.report(alert())
    for _ in range(360):
        rig.wait(seconds=10)
    assert 8 < webhook.attempts < 15
    assert "503" in rig.dispatcher.deliveries()[0].last_error
    webhook.status = 200
    assert rig.wait(minutes=15) == 1
    assert rig.events() == ["raised", "failed", "sent"]


def test_a_database_that_refuses_writes_does_not_repeat_a_message(rig, webhook):
    rig.update(alert())
    database = rig.dispatcher.database
    database.rows("PRAGMA query_only = ON")
    for _ in range(3):
        rig.wait(hours=1)
    database.rows("PRAGMA query_only = OFF")
    rig.wait(hours=1)
    rig.restart()
    rig.wait(hours=1)
    assert len(webhook.received) == 1


def test_a_new_destination_hears_only_what_is_open(rig, webhook):
    rig.report(alert(), alert("N-02", resolved=START))
    with Webhook() as newcomer:
        rig.restart([webhook.url, newcomer.url])
        assert rig.wait(seconds=1) == 1
    assert newcomer.titles == ["[Town hall] Panel N-01 has lost its vacuum"]


def test_a_new_password_sends_nothing_again(rig, webhook, monkeypatch):
    for password in ("first-secret", "second-secret"):
        monkeypatch.setenv("HOOK_PASSWORD", password)
        rig.restart([f"json://user:${{HOOK_PASSWORD}}@{webhook.address}/hook"])
        rig.report(alert())
    assert len(webhook.received) == 1


@pytest.fixture
def service_log(caplog):
    """All that reaches the root logger. caplog would also listen to a logger that passes nothing on."""
    caplog.set_level(logging.DEBUG, "apprise")
    handler = logging.StreamHandler(io.StringIO())
    logging.getLogger().addHandler(handler)
    yield handler.stream
    logging.getLogger().removeHandler(handler)


def test_no_secret_reaches_a_log_or_the_outbox(rig, webhook, monkeypatch, service_log):
    monkeypatch.setenv("VIPTWIN_ALERT_URLS", f"json://user:hunter2pass@{webhook.address}/s3cr3tt0ken")
    webhook.status = 401
    rig.restart([])
    rig.report(alert())
    assert "VIPTWIN_ALERT_URLS entry 1 (json)" in service_log.getvalue()
    kept = b"".join(path.read_bytes() for path in rig.site.data_dir.iterdir()).decode("latin-1")
    for secret in ("hunter2pass", "s3cr3tt0ken"):
        assert secret not in service_log.getvalue() + kept + str([rig.dispatcher.deliveries(), verdict(rig.site)])


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("pigeon://user:hunter2@loft", "alerts.urls entry 1 is not a URL that Apprise can use"),
        ("json://user:hunter2@${NOT_SET_ANYWHERE}/", "needs the environment variable NOT_SET_ANYWHERE"),
    ],
)
def test_a_bad_url_is_named_but_not_shown(rig, service_log, url, cause):
    with pytest.raises(InputError, match=cause) as error:
        rig.restart([url])
    assert "hunter2" not in str(error.value) + service_log.getvalue()


def test_a_newer_outbox_is_refused_untouched(rig):
    rig.dispatcher.close()
    path = rig.site.data_dir / FILE_NAME
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 99")
    before = path.read_bytes()
    with pytest.raises(InputError, match="newer"):
        rig.restart()
    assert path.read_bytes() == before


def test_the_retained_topic_holds_the_present_state_once_the_broker_is_back(rig, mosquitto):
    def retained():
        address = ["-h", "127.0.0.1", "-p", str(mosquitto.port)]
        command = [program("mosquitto_sub"), *address, "-t", "viptwin-alerts/town-hall", "-C", "1", "-W", "30"]
        return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)

    rig.restart([], partial(publish_retained, Broker(mosquitto.url)))
    mosquitto.stop()
    assert rig.report(alert()) == 0
    mosquitto.start()
    assert [rig.wait(seconds=10), rig.wait(seconds=10)] == [1, 0]
    (record,) = retained()["open"]
    assert (record["panel"], record["kind"], record["confidence"]) == ("N-01", "vented", "likely")
    assert record["place"] == "Room 12, under the window, zone north"
    assert (record["acknowledged"], record["acknowledged_by"], record["earlier_acknowledgements"]) == (None, "", [])

    for name in ("Kim", "Lee"):
        rig.dispatcher.acknowledge(alert().id, name, f"Seen by {name}")
    rig.report(alert(resolved=rig.now))
    state = retained()
    assert (state["open"], [record["state"] for record in state["closed"]]) == ([], ["resolved"])
    (record,) = state["closed"]
    assert (record["acknowledged_by"], record["note"]) == ("Lee", "Seen by Lee")
    assert record["earlier_acknowledgements"] == [{"time": record["acknowledged"], "by": "Kim", "note": "Seen by Kim"}]
