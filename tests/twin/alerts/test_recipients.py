"""A URL with several recipients, of whom one cannot be reached."""

import hashlib
import sqlite3
from collections import Counter
from contextlib import closing

import pytest

from tests.twin.alerts.receivers import MailServer
from tests.twin.alerts.rig import alert
from viptwin import InputError, UnavailableError
from viptwin.alerts.destinations import destinations
from viptwin.alerts.outbox import FILE_NAME
from viptwin.alerts.verdict import verdict

ANN, BO, DEAD = "ann@example.org", "bo@example.org", "dead@example.org"


@pytest.fixture
def mail():
    with MailServer() as server:
        server.unknown = {DEAD}
        server.to = lambda recipients: f"mailto://127.0.0.1:{server.port}/{recipients}&from=viptwin@example.org"
        yield server


@pytest.mark.parametrize(
    "recipients",
    [f"?to={ANN},{DEAD},{BO}", f"Ann:{ANN}/{DEAD}/mistyped/{BO}?", f"?to=Ann Li <{ANN}>&cc={DEAD},{ANN}&bcc={BO}"],
)
def test_a_dead_address_alone_is_tried_again(rig, mail, recipients):
    rig.restart([mail.to(recipients)])
    assert rig.report(alert()) == 2
    rig.restart()
    assert [rig.wait(minutes=15) for _ in range(3)] == [0, 0, 0]
    assert rig.report(alert(), alert("N-02")) == 2
    assert DEAD in verdict(rig.site).risks[-1] and "No such mailbox" in verdict(rig.site).risks[-1]
    mail.unknown = set()
    assert [rig.wait(minutes=15), rig.wait(minutes=15)] == [1, 0]
    assert Counter(mail.recipients) == {ANN: 2, BO: 2, DEAD: 1}
    assert mail.received[-1]["Subject"].endswith("(and 1 more)")
    assert len(verdict(rig.site).risks) == ("mistyped" in recipients)


def test_so_is_one_topic_of_several(rig, webhook):
    webhook.refused_topics = {"closed-topic"}
    rig.restart([f"ntfy://{webhook.address}/first-topic/closed-topic/third-topic?mode=private&optional=yes"])
    assert [rig.report(alert()), rig.wait(hours=1), rig.wait(hours=1)] == [2, 0, 0]
    assert sorted(body["topic"] for body in webhook.received) == ["first-topic", "third-topic"]
    assert [state.pending for state in rig.dispatcher.deliveries()] == [0, 1, 0]
    assert "-topic" not in str([rig.dispatcher.deliveries(), rig.log(), verdict(rig.site)])


@pytest.mark.parametrize(
    "url",
    [
        "tgram://123456789:abcdefg_hijklmnop/1001/1002",
        "slack://T1JJ3T3L2/A1BRTD4JD/TIiajkdnlazkcOXrIdevi7FQ/#walls/#duty",
        f"twilio://AC{'a' * 32}:{'b' * 32}@15550000000?to=+1 (555) 000-0001,+1 (555) 000-0002",
        f"mailgun://viptwin@example.org/{'a' * 32}/{ANN}/mistyped?cc={BO}",
        "ifttt://key@first/second",
    ],
)
def test_other_services_are_parted_too(rig, url):
    """Nothing is sent."""
    rig.restart([url])
    assert len({destination.key for destination in destinations(rig.site)}) == 2


def test_a_change_of_the_list_tells_only_the_newcomer(rig, mail):
    rig.restart([mail.to(f"?to={ANN},{DEAD}")])
    rig.report(alert())
    for recipients in (ANN, f"{BO},{ANN}", ANN):
        rig.restart([mail.to(f"?to={recipients}")])
        rig.wait(hours=1)
    rig.report(alert(resolved=rig.now))
    assert mail.recipients == [ANN, BO, ANN]


def test_after_format_2_only_those_hear_of_an_open_alert_whom_it_left_out(rig, mail):
    """It took these two URLs for one, under the key below, and served only the last."""
    urls = [f"mailto://127.0.0.1:{mail.port}?from=v@example.org&to={to}" for to in ("cy@example.org", f"{ANN},{BO}")]
    rig.report(alert())
    rig.dispatcher.close()
    key = hashlib.sha256(b"mailto://127.0.0.1@example.org").hexdigest()[:16]
    with closing(sqlite3.connect(rig.site.data_dir / FILE_NAME, isolation_level=None)) as log:
        for table in ("outbox", "destinations"):
            log.execute(f"UPDATE {table} SET destination = ?", [key])
        log.execute("PRAGMA user_version = 2")
    for _ in range(2):
        rig.restart(urls)
        rig.report(alert())
    assert mail.recipients == ["cy@example.org"]
    assert rig.report(alert(resolved=rig.now)) == 3


def test_a_test_goes_once_to_each_address_and_leaves_the_log_alone(rig, mail, webhook):
    rig.restart([mail.to(f"?to={ANN},{DEAD}"), webhook.url])
    assert not verdict(rig.site).risks and not mail.received
    with pytest.raises(UnavailableError) as failure:
        verdict(rig.site, send_test=True)
    count, ann, dead, hook = str(failure.value).splitlines()
    assert count.startswith("2 of 3") and ann.startswith("Arrived") and hook.startswith("Arrived")
    assert dead.startswith("Did not arrive") and DEAD in dead and "The server said: 550 No such mailbox." in dead
    assert (mail.recipients, webhook.titles, rig.log()) == ([ANN], ["[Town hall] Test of the alerts"], [])
    rig.restart([])
    with pytest.raises(InputError, match="no address"):
        verdict(rig.site, send_test=True)


@pytest.mark.parametrize(("scheme", "risks"), [("mailto", 1), ("mailtos", 0)])
def test_a_password_in_plain_text_is_a_risk(rig, scheme, risks):
    """Nothing is sent."""
    rig.restart([f"{scheme}://viptwin:hunter2@example.org"])
    assert len(rig.dispatcher.risks()) == risks
