from datetime import timedelta

import pytest

from tests.twin.alerts.rig import START, alert

DAY = timedelta(days=1)


def test_a_message_says_panel_place_evidence_confidence_and_next_step(rig, webhook):
    assert rig.report(alert(began=(START - DAY).date())) == 1
    (message,) = webhook.received
    assert message["title"] == "[Town hall] Panel N-01 has lost its vacuum"
    assert message["type"] == "failure"
    assert message["message"].splitlines() == [
        "Panel N-01 has lost its vacuum",
        "Place: Room 12, under the window, zone north",
        "Next step: Read its pressure tag.",
        "Confidence: likely",
        "Evidence: The heat flux rose 4.8 times within two days.",
        "Began about: 2026-03-01",
        "Raised: 2026-03-02 10:00 CET",
        "Details: https://walls.example.org/#/panel/N-01",
    ]


def test_an_alert_is_sent_once_across_reports_and_restarts(rig, webhook):
    rig.report(alert())
    rig.report(alert(evidence="The heat flux rose 4.9 times."))
    rig.restart()
    rig.report(alert())
    assert rig.wait(days=30) == 0
    assert len(webhook.received) == 1
    assert rig.events() == ["raised", "sent"]


def test_an_alert_not_yet_sent_survives_a_restart(rig, webhook):
    rig.update(alert())
    rig.restart()
    assert rig.wait(seconds=1) == 1
    assert "N-01" in webhook.titles[0]


def test_only_a_rise_in_confidence_is_sent(rig, webhook):
    sent = [rig.report(alert(confidence=level)) for level in ("likely", "undecided", "likely", "confirmed", "likely")]
    assert sent == [1, 0, 0, 1, 0]
    assert "Confidence: confirmed" in webhook.received[1]["message"]


def test_resolving_is_sent_once(rig, webhook):
    rig.report(alert())
    rig.now += 3 * DAY
    assert [rig.report(alert(resolved=rig.now)) for _ in range(2)] == [1, 0]
    assert webhook.titles[1] == "[Town hall] Resolved: Panel N-01 has lost its vacuum"
    assert "Next step" not in webhook.received[1]["message"]


def test_an_acknowledgement_lasts(rig):
    rig.report(alert())
    rig.dispatcher.acknowledge(alert().id, by="Caretaker", note="Builder booked")
    rig.restart()
    assert rig.report(alert(evidence="Newer words.")) == 0
    (record,) = rig.dispatcher.records()
    assert [(one.time, one.by, one.note) for one in record.acknowledgements] == [(START, "Caretaker", "Builder booked")]
    assert record.evidence == "Newer words."
    with pytest.raises(KeyError):
        rig.dispatcher.acknowledge("no such alert")


def test_an_alert_that_a_replay_drops_is_retracted_and_the_log_only_grows(rig, webhook):
    rig.report(alert())
    before = rig.log()
    assert rig.report() == 0
    rig.restart()
    assert rig.wait(minutes=61) == 1
    assert webhook.titles[1] == "[Town hall] Retracted: Panel N-01 has lost its vacuum"
    assert rig.events() == ["raised", "sent", "retracted", "sent"]
    assert rig.log()[:2] == before
    assert rig.report(alert()) == 1


def test_an_alert_that_flickers_with_the_open_day_is_sent_once(rig, webhook):
    for _ in range(5):
        rig.report(alert())
        rig.report()
        rig.wait(minutes=20)
    rig.report(alert())
    rig.wait(days=1)
    assert len(webhook.received) == 1


def test_nobody_hears_the_retraction_of_what_they_never_heard(rig, webhook):
    rig.update(alert())
    rig.update()
    assert rig.wait(days=1) == 0


def test_a_report_from_before_an_alert_does_not_retract_it(rig):
    rig.report(alert())
    rig.report(as_of=START - DAY)
    assert [record.state for record in rig.dispatcher.records()] == ["open"]


def test_an_alert_whose_date_moves_on_replay_is_the_same_alert(rig, webhook):
    rig.report(alert())
    rig.dispatcher.acknowledge(alert().id, by="Caretaker")
    moved = alert(raised=START - 2 * DAY)
    assert rig.report(moved) + rig.wait(days=1) == 0
    rig.restart()
    (record,) = rig.dispatcher.records()
    assert (record.id, record.acknowledgements[0].by) == (moved.id, "Caretaker")
    assert rig.report(alert(raised=moved.raised, resolved=rig.now)) == 1


def test_a_second_fault_of_the_same_panel_is_a_new_alert(rig, webhook):
    first = alert(kind="sensor", sensors=["heat_flux-1"], fault="stuck")
    rig.report(first)
    second = alert(kind="sensor", sensors=["t_inner-1"], fault="stuck", id="other")
    assert rig.report(first, second) == 1
    assert webhook.titles[1] == "[Town hall] Sensor t_inner-1 of panel N-01 is stuck"


def test_a_change_while_the_message_is_on_its_way_is_not_lost(rig, webhook):
    webhook.on_request = lambda: rig.update(alert(resolved=START))
    rig.report(alert())
    rig.wait(seconds=10)
    assert [title.split()[2] for title in webhook.titles] == ["Panel", "Resolved:"]
