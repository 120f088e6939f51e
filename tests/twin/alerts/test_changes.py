"""An alert that gets worse, is understood better or gives way, and the replay that an upgrade brings."""

import json
import sqlite3
from contextlib import closing
from datetime import date, timedelta

import pytest

from tests.twin.alerts.rig import START, alert
from viptwin.alerts.outbox import FILE_NAME, FORMAT
from viptwin.estimate.health.alert_state import note
from viptwin.estimate.health.wording import sentence

DAY = timedelta(days=1)
RELEASED_KEYS = "id kind state title panel place sensors fault raised began resolved confidence evidence next_step"


def titles(webhook):
    return [title.removeprefix("[Town hall] ") for title in webhook.titles]


def notes(record):
    return [entry.note for entry in record.acknowledgements]


@pytest.mark.parametrize("later_id", ["one", "moved"])
def test_a_leak_that_vents_is_told_once_as_worse(rig, webhook, later_id):
    rig.report(alert(kind="leak", id="one", confidence="confirmed"))
    rig.dispatcher.acknowledge("one", note="seen")
    for kind in ("vented", "leak", "vented"):
        rig.report(alert(kind=kind, id=later_id))
        rig.restart()
    rig.wait(days=1)
    assert titles(webhook) == ["Panel N-01 is leaking", "Worse: Panel N-01 has lost its vacuum"]
    (record,) = rig.dispatcher.records()
    assert notes(record) == ["seen"] and rig.dispatcher.record("one") == record
    assert [entry.event for entry in rig.dispatcher.history(record)][:5] == [
        "raised", "sent", "acknowledged", "worsened", "sent",
    ]  # fmt: skip


def test_a_fault_that_is_understood_better_stays_one_alert(rig, webhook):
    for fault, confidence in (("undecided", "undecided"), ("detached", "likely"), ("loose", "likely")):
        rig.report(alert(kind="sensor", sensors=["heat_flux-1"], fault=fault, confidence=confidence))
    assert titles(webhook) == ["Panel N-01 or its sensor has failed", "Sensor heat_flux-1 of panel N-01 is detached"]
    assert [event for event in rig.events() if event != "sent"] == ["raised", "revised", "revised"]


def test_an_alert_that_gives_way_to_a_graver_one_is_not_called_resolved(rig, webhook):
    rig.report(alert(kind="limit_soon"))
    rig.now += DAY
    over = {"resolved": rig.now, "resolution": sentence(note("overtaken"))}
    rig.report(
        alert(kind="limit_soon", **over), alert("N-02", "limit_soon", **over), alert("N-01", "limit_exceeded", rig.now)
    )
    rig.restart()
    rig.wait(days=1)
    assert titles(webhook) == ["Panel N-01 is nearing its limit", "Panel N-01 has passed its limit"]
    assert "resolved" not in rig.events()


def test_a_message_gives_the_range_of_the_start_and_what_ended_it(rig, webhook):
    seen_late = {"began_earliest": date(2021, 5, 1), "began": date(2026, 3, 1)}
    rig.report(alert(**seen_late))
    rig.report(alert(**seen_late, resolved=START, resolution="The panel was removed."))
    assert "Began between: 2021-05-01 and 2026-03-01" in webhook.received[0]["message"]
    assert "What ended it: The panel was removed." in webhook.received[1]["message"]


@pytest.mark.parametrize(
    ("one", "title"),
    [
        (alert(confidence="undecided"), "Panel N-01 may have lost its vacuum, but its instruments disagree"),
        (alert(kind="leak", confidence="undecided"), "Panel N-01 may be leaking, but its instruments disagree"),
        (alert(kind="sensor", fault="undecided"), "An inspection of panel N-01 is in doubt"),
        (
            alert(None, "sensor", sensors=["a", "b"], fault="shifted"),
            "2 flux plates of one logger have shifted together",
        ),
    ],
)
def test_a_title_claims_no_more_than_is_known(rig, webhook, one, title):
    rig.report(one)
    assert titles(webhook) == [title]


def as_released(rig):
    """Rewrite the log as format 1 had it. tests/released opens one that the release itself wrote."""
    rig.dispatcher.close()
    with closing(sqlite3.connect(rig.site.data_dir / FILE_NAME)) as db, db:
        for id, text in db.execute("SELECT id, record FROM alerts").fetchall():
            keys = json.loads(text)
            record = {key: keys[key] for key in RELEASED_KEYS.split()}
            for last in keys["acknowledgements"][-1:]:
                record |= {"acknowledged": last["time"], "acknowledged_by": last["by"], "note": last["note"]}
            db.execute("UPDATE alerts SET record = ? WHERE id = ?", [json.dumps(record), id])
        db.execute("UPDATE outbox SET told = 'likely' WHERE told LIKE 'likely %'")
        db.execute("PRAGMA user_version = 1")
    rig.dispatcher = None
    rig.restart()


def test_an_upgrade_keeps_acknowledgements_and_sends_one_summary_of_what_changed(rig, webhook):
    old = START - 90 * DAY
    stuck = {"kind": "sensor", "sensors": ["t_inner-3"]}
    before = [
        *(alert(f"P-{number}", raised=old) for number in range(200)),
        alert("N-01", "leak", old, resolved=old + 20 * DAY),
        alert("N-01", "vented", old + 20 * DAY),
        alert("N-02", "leak", old),
        alert("N-03", raised=old, fault="loose", **stuck),
        alert("over", raised=old, resolved=old + DAY),
        alert("wrong", raised=old),
    ]
    rig.report(*before)
    for one in before:
        rig.dispatcher.acknowledge(one.id, note=f"{one.kind} seen")
    as_released(rig)
    webhook.received.clear()

    new = old + 3 * DAY
    after = [
        *(alert(f"P-{number}", raised=new) for number in range(200)),
        alert("N-01", "vented", new),
        alert("N-02", "vented", new),
        alert(None, raised=new, fault="detached", **stuck),
        alert("over", raised=new, resolved=new + DAY),
        alert("found", raised=new),
    ]
    rig.model_version = 2
    rig.update(*after)
    rig.restart()
    for _ in range(3):
        rig.report(*after)
        rig.wait(hours=1)

    (summary,) = webhook.received
    assert "After an upgrade" in summary["title"]
    assert [part.splitlines()[0] for part in summary["message"].split("\n\n")[1:]] == [
        "Worse: Panel N-02 has lost its vacuum",
        "Panel found has lost its vacuum",
        "Retracted: Panel wrong has lost its vacuum",
    ]
    kept = [notes(rig.dispatcher.record(one.id)) for one in after]
    assert kept[:200] == [["vented seen"]] * 200
    assert [sorted(each) for each in kept[200:]] == [
        ["leak seen", "vented seen"], ["leak seen"], ["sensor seen"], ["vented seen"], [],
    ]  # fmt: skip
    assert len(rig.dispatcher.records()) == len(after) + 1
    assert rig.dispatcher.database.rows("PRAGMA user_version") == [(FORMAT,)]

    rig.report(*after[1:])  # an ordinary retraction waits again
    assert len(webhook.received) == 1


def test_an_upgrade_that_changes_nothing_sends_nothing(rig, webhook):
    rig.report(alert())
    as_released(rig)
    rig.model_version = 2
    assert rig.report(alert(id="new")) + rig.wait(days=1) == 0


def test_a_timeline_follows_an_id_that_moved_under_format_1(rig):
    rig.report(alert())
    rows = [("raised", "first", "At first."), ("revised", alert().id, "Formerly first. Then.")]
    for row in rows:
        rig.dispatcher.database.rows("INSERT INTO log VALUES (NULL, ?, ?, ?, ?)", (START - DAY).isoformat(), *row)
    history = rig.dispatcher.history(rig.dispatcher.record(alert().id))
    assert [entry.detail for entry in history[:2]] == ["At first.", "Its date has moved. Then."]
