"""Alerts with a disk that refuses writes, a clock that moves, and a log that was restored."""

from datetime import timedelta

import pytest

from tests.twin.alerts.rig import START, alert
from viptwin import UnavailableError
from viptwin.alerts.outbox import Change
from viptwin.alerts.record import Acknowledgement


def test_a_panels_alert_needs_no_write_but_an_acknowledgement_does(rig, webhook):
    rig.dispatcher.database.rows("PRAGMA query_only = ON")
    assert rig.report(alert()) == 1
    with pytest.raises(UnavailableError):
        rig.dispatcher.acknowledge(alert().id)
    assert rig.events() == []
    rig.dispatcher.database.rows("PRAGMA query_only = OFF")
    rig.dispatcher.write()
    assert rig.events() == ["raised", "sent"]


def test_a_flapping_service_never_uses_up_the_messages_for_panels(rig, webhook):
    for turn in range(30):
        rig.dispatcher.notice("broker", None if turn % 2 else "It is away.")
        rig.wait(seconds=10)
    assert len(webhook.received) == 12
    assert rig.report(alert()) == 1


def test_a_step_back_of_the_clock_delays_nothing_and_retracts_what_the_future_raised(rig, webhook):
    rig.now += timedelta(days=730)
    rig.update(alert("N-02", raised=rig.now))
    rig.now = START
    assert rig.report(alert()) == 1
    assert webhook.titles == ["[Town hall] Panel N-01 has lost its vacuum"]
    assert [record.state for record in rig.dispatcher.records()] == ["open", "retracted"]


def test_an_alerts_former_self_from_a_backup_is_joined_to_it_and_not_retracted(rig, webhook):
    rig.report(alert())
    seen = [Acknowledgement(time=START, note="seen")]
    former = rig.dispatcher.records()[0].model_copy(update={"acknowledgements": seen})
    moved = alert(raised=START - timedelta(days=2))
    rig.report(moved)
    rig.dispatcher._outbox.apply([Change(former)], START)
    rig.report(moved)
    rig.restart()
    assert rig.wait(hours=2) == 0
    assert [(record.id, record.state, record.acknowledgements) for record in rig.dispatcher.records()] == [
        (moved.id, "open", seen)
    ]
