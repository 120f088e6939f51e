"""Alerts of a batch, and addresses that hear of one building."""

from datetime import timedelta

import pytest

from tests.twin.alerts.receivers import Webhook
from tests.twin.alerts.rig import START, alert
from viptwin.alerts.verdict import verdict
from viptwin.common.errors import InputError

BUILDINGS = ["school", "pool", "depot"]  # of N-01, N-02 and N-03


def of_batch(batch="B 1", raised=START):
    return alert(None, "batch", raised, id=f"batch:{batch}:{raised:%Y%m%d}", batch=batch, type="silica")


@pytest.fixture
def school():
    with Webhook() as hook:
        yield hook


def titles(hook):
    return [message["title"].removeprefix("[Town hall] ") for message in hook.received]


def addresses(**hooks):
    return "[alerts.buildings]\n" + "".join(f'{name} = ["{hook.url}"]\n' for name, hook in hooks.items())


def test_a_building_hears_of_its_panels_sensors_and_batches_and_of_no_others(rig, webhook, school):
    rig.restart(settings=addresses(school=school), buildings=BUILDINGS)
    shared = alert(None, "sensor", sensors=["t_inner-1", "t_inner-2"], fault="silent")
    alerts = [alert("N-02"), alert("N-01"), of_batch("B 2"), of_batch("B 1"), shared]
    for count in range(len(alerts)):
        rig.report(*alerts[: count + 1])
    rig.dispatcher.notice("store", "It is full.")
    rig.wait(seconds=1)
    assert len(webhook.received) == 6
    assert titles(school) == [
        "Panel N-01 has lost its vacuum",
        "Batch B 1 of silica is ageing or failing too fast",
        "2 sensors are silent",
    ]
    of_panel, of_its_batch, _ = (message["message"] for message in school.received)
    assert "Place: school, Room 12" in of_panel
    assert "Place: pool, school; zone north; 2 panels" in of_its_batch
    assert "https://walls.example.org/#/evidence?type=silica&batch=B+1" in of_its_batch


def test_an_address_in_several_places_hears_each_alert_once(rig, webhook, school):
    rig.restart(settings=addresses(school=school, pool=school, depot=webhook), buildings=BUILDINGS)
    assert rig.report(alert("N-01"), alert("N-02"), alert("N-03")) == 2
    assert (titles(school)[0][-12:], titles(webhook)[0][-12:]) == ("(and 1 more)", "(and 2 more)")


def test_without_an_address_for_the_site_the_gap_is_named_and_the_service_is_still_heard(rig, school):
    rig.restart([], settings=addresses(school=school), buildings=BUILDINGS)
    assert "Nobody is told of depot, pool, panels without a building" in verdict(rig.site).risks[0]
    rig.dispatcher.notice("store", "It is full.")
    assert rig.wait(seconds=1) == 1


def test_an_open_alert_reaches_the_building_that_its_panel_is_given_later(rig, webhook, school):
    rig.report(alert("N-01"))
    rig.restart(settings=addresses(school=school), buildings=BUILDINGS)
    rig.report(alert("N-01"))
    assert titles(school) == titles(webhook) == ["Panel N-01 has lost its vacuum"]


def test_a_misspelt_building_is_refused(rig, school):
    with pytest.raises(InputError, match=r"No panel stands in this building.*school"):
        rig.restart(settings=addresses(shcool=school), buildings=BUILDINGS)


def test_a_batchs_case_follows_its_own_batch_when_a_replay_moves_its_date(rig, webhook):
    rig.report(of_batch("B 1"), of_batch("B 2", START - timedelta(9)))
    rig.dispatcher.acknowledge(of_batch("B 1").id, "Ada")
    assert rig.report(of_batch("B 2", START - timedelta(1)), of_batch("B 1", START - timedelta(8))) == 0
    assert {record.batch: [one.by for one in record.acknowledgements] for record in rig.dispatcher.records()} == {
        "B 1": ["Ada"],
        "B 2": [],
    }
    with pytest.raises(InputError, match="Choose from false_alarm, accepted"):
        rig.dispatcher.close_case(of_batch("B 1").id, "replaced")
