"""What a new report changes. Its alerts are recomputed on every replay; what people said and were told is not."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

from viptwin.alerts.closing import closing_words, lapse
from viptwin.alerts.matching import former_selves
from viptwin.alerts.outbox import Change
from viptwin.alerts.record import BY_THE_WALL_CLOCK, SUPERSEDED, AlertRecord, Closure, Event, is_worse
from viptwin.report import Report
from viptwin.site.model import Site
from viptwin.site.panels import Panel


def reconcile(
    kept: Mapping[str, AlertRecord], reported: Sequence[AlertRecord], report: Report, site: Site, now: datetime
) -> list[Change]:
    assert report.as_of
    standing = [old for old in kept.values() if old.state != "retracted" and old.kind not in BY_THE_WALL_CLOCK]
    is_upgrade = any(old.model_version != report.model_version for old in standing)
    formers, replaced = former_selves(kept, reported, is_upgrade), replacements(site, now)
    changes: list[Change] = []
    for new in reported:
        olds = formers[new.id]
        change = _change(olds, new.model_copy(update={"model_version": report.model_version}), is_upgrade)
        if not olds or change.formerly or change.record != olds[0]:
            changes.append(change)
        replacement = replaced.get(new.panel or "")
        changes += _case_changes(olds[0] if olds else new, change.record, replacement, report.as_of, now)
    continued = {old.id for olds in formers.values() for old in olds}
    for old in standing:
        if old.id in continued:
            continue
        seen = old.model_copy(update={"model_version": report.model_version})
        # A report that has not yet reached an alert's day says nothing about it, unless that day is yet to come.
        if not report.as_of < old.raised <= now:
            gone = seen.model_copy(update={"state": "retracted", "is_reassessed": is_upgrade})
            changes.append(Change(gone, "retracted", old.title))
        elif seen != old:
            changes.append(Change(seen))
    return changes


def _change(olds: Sequence[AlertRecord], new: AlertRecord, is_upgrade: bool) -> Change:
    if not olds:
        return Change(new.model_copy(update={"is_reassessed": is_upgrade}), "raised", f"{new.title}. {new.evidence}")
    ids = tuple(old.id for old in olds)
    formerly = set(ids) - {new.id}
    event, detail = _event(olds[0], new) or ("revised" if formerly else None, f"Its date has moved. {new.evidence}")
    said = olds[0].acknowledgements
    if len(olds) > 1:
        said = sorted(dict.fromkeys(entry for old in olds for entry in old.acknowledgements), key=lambda one: one.time)
    carried = {
        "closure": olds[0].closure if is_upgrade else next((old.closure for old in olds if old.closure), None),
        "former_ids": sorted({*formerly, *(id for old in olds for id in old.former_ids)} - {new.id}),
        "is_reassessed": is_upgrade if event else olds[0].is_reassessed,
    }
    return Change(new.with_acknowledgements(said).model_copy(update=carried), event, detail, ids if formerly else ())


def _event(old: AlertRecord, new: AlertRecord) -> tuple[Event, str] | None:
    as_it_stands = f"{new.title}. {new.evidence}"
    if new.state != old.state and new.state == "open":
        return "reopened", as_it_stands
    is_superseded = new.resolution == SUPERSEDED
    if new.state != old.state or (old.resolution == SUPERSEDED and not is_superseded):
        return "superseded" if is_superseded else "resolved", new.resolution or new.title
    if (new.kind, new.fault) != (old.kind, old.fault):
        return "worsened" if is_worse(new.kind, old.kind) else "revised", as_it_stands
    return ("revised", f"Now {new.confidence}. {new.evidence}") if new.confidence != old.confidence else None


def replacements(site: Site, now: datetime) -> dict[str, tuple[Panel, Panel]]:
    """Each panel that is out of the wall by now, and the one in its place."""
    gone = {panel.id: panel for panel in site.panels if panel.removed and panel.removed <= now.date()}
    return {new.replaces: (gone[new.replaces], new) for new in site.panels if new.replaces in gone}


def _case_changes(
    old: AlertRecord, new: AlertRecord, replacement: tuple[Panel, Panel] | None, as_of: datetime, now: datetime
) -> Iterator[Change]:
    """A replacement closes the cases that were open until then. Any closure holds only while the facts allow it."""
    if new.closure and (why := lapse(new.closure, old, new, as_of, replacement is not None)):
        new = new.model_copy(update={"closure": None})
        yield Change(new, "reopened", why, is_news=new.state == "open")
    if replacement is None or new.resolution == SUPERSEDED or (new.closure and new.closure.outcome != "accepted"):
        return
    gone, successor = replacement
    assert gone.removed
    # The readings may end before the replacement, and the alert with them. A sensor may outlast its panel.
    is_ended_by_it = (
        new.kind != "sensor" if new.resolved is None else old.state == "open" or new.resolved.date() >= gone.removed
    )
    if is_ended_by_it:
        closure = Closure(outcome="replaced", time=now, note=f"{successor.id} took its place on {gone.removed}.")
        yield Change(new.model_copy(update={"closure": closure}), "closed", closing_words(closure))
