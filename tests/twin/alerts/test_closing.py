"""How a case ends, and what opens it again."""

from datetime import timedelta

import pytest

from tests.twin.alerts.rig import START, alert
from viptwin import InputError
from viptwin.alerts.dispatcher import AlreadyClosedError

STUCK = {"kind": "sensor", "sensors": ["t_inner-1"], "fault": "stuck"}
REPLACEMENT = """
[[panels]]
id = "old"
type = "silica"
width_mm = 1000
height_mm = 600
manufactured = 2019-11-02
removed = 2026-03-02

[[panels]]
id = "new"
type = "silica"
width_mm = 1000
height_mm = 600
manufactured = 2026-01-02
installed = 2026-03-02
replaces = "old"
"""


def outcome(rig, id="one"):
    closure = rig.dispatcher.record(id).closure
    return closure and closure.outcome


def test_two_people_acknowledge_in_order_and_a_second_try_adds_nothing(rig):
    rig.report(alert(id="one"))
    for by in ("Kim", "Lee", "Lee"):
        rig.dispatcher.acknowledge("one", by, f"by {by}")
    rig.restart()
    rig.report(alert(id="one"))
    assert [entry.note for entry in rig.dispatcher.record("one").acknowledgements] == ["by Kim", "by Lee"]


@pytest.mark.parametrize(
    ("closed_as", "then", "stays", "messages"),
    [
        ("accepted", {"kind": "leak", "confidence": "confirmed"}, True, 1),
        ("accepted", {"kind": "vented"}, False, 2),
        ("false_alarm", {"kind": "leak", "evidence": "Other words."}, True, 1),
        ("false_alarm", {"kind": "leak", "confidence": "confirmed"}, False, 2),
        ("false_alarm", {"kind": "leak", "resolved": START}, True, 2),
    ],
)
def test_a_closed_case_stays_closed_until_there_is_worse_news(rig, webhook, closed_as, then, stays, messages):
    rig.report(alert(kind="leak", id="one"))
    rig.dispatcher.close_case("one", closed_as, "Kim")
    rig.restart()
    rig.report(alert(id="one", **then))
    assert (outcome(rig), len(webhook.received)) == (closed_as if stays else None, messages)


def test_a_mended_sensor_that_does_not_recover_is_told_again(rig, webhook):
    rig.report(alert(id="one", **STUCK))
    rig.dispatcher.close_case("one", "sensor_mended")
    for days, expected in ((6, "sensor_mended"), (8, None), (9, None)):
        rig.now = START + timedelta(days)
        rig.report(alert(id="one", **STUCK))
        assert outcome(rig) == expected
    assert len(webhook.received) == 2


def test_a_replacement_closes_the_case_for_as_long_as_it_is_on_record(rig):
    rig.report(alert("old", id="one"))
    with pytest.raises(InputError, match="No replacement"):
        rig.dispatcher.close_case("one", "replaced")
    rig.restart(settings=REPLACEMENT)
    for _ in range(2):
        rig.report(alert("old", id="one"))
    assert rig.dispatcher.record("one").closure.note == "new took its place on 2026-03-02."
    with pytest.raises(InputError, match="Withdraw"):
        rig.dispatcher.reopen_case("one")
    rig.restart()
    rig.report(alert("old", id="one"))
    assert outcome(rig) is None
    assert [event for event in rig.events() if event != "sent"] == ["raised", "closed", "reopened"]


def test_an_outcome_must_fit_and_the_first_one_stands_until_it_is_taken_back(rig):
    rig.report(alert(id="one"))
    with pytest.raises(InputError, match="Choose from replaced, false_alarm, accepted"):
        rig.dispatcher.close_case("one", "sensor_mended")
    rig.dispatcher.close_case("one", "accepted", "Kim", "Behind the lift")
    with pytest.raises(AlreadyClosedError, match="Kim: Behind the lift"):
        rig.dispatcher.close_case("one", "false_alarm", "Lee")
    rig.dispatcher.reopen_case("one", "Lee")
    assert rig.dispatcher.close_case("one", "false_alarm", "Lee").closure.by == "Lee"
