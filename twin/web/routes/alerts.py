"""Alerts, from their acknowledgement to the end of their case."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Query

from viptwin.alerts.dispatcher import AlreadyClosedError
from viptwin.web.cases import CaseState
from viptwin.web.schemas import AlertCase, AlertItem, NewAcknowledgement, NewClosing, Page
from viptwin.web.source import From, InBuilding, Limit, Offset

router = APIRouter(prefix="/api", tags=["Alerts"])


@router.get("/alerts")
def list_alerts(
    source: From, state: CaseState = "open", building: InBuilding = None, offset: Offset = 0, limit: Limit = 50
) -> Page[AlertItem]:
    """Open alerts come first, the most severe at the top.

    `all` is every alert of the report and of the service, and `resolved` those whose cause is gone. `closed` is those
    to which people gave an outcome, and `open` leaves them out. A retracted alert is one that the readings or the site
    no longer support.
    """
    cases = source.cases(building)
    found = cases.find(state)
    return Page[AlertItem](total=len(found), items=[cases.item(alert) for alert in found[offset : offset + limit]])


@router.get("/alert")
def one_case(source: From, id: Annotated[str, Query(description="The alert's id, or one that it had")]) -> AlertCase:
    """One alert, with its timeline of evidence, notes and messages sent."""
    return source.cases().case(id)


@router.post("/acknowledgements")
def acknowledge_an_alert(source: From, body: NewAcknowledgement) -> AlertItem:
    """Record that someone has seen an alert, or add a note to it. Earlier ones are kept, and the alert stays open."""
    record = source.backend.alerts.acknowledge(source.cases().kept(body.alert).id, body.by.strip(), body.note.strip())
    return source.cases().item(record)


@router.post("/closings")
def close_a_case(source: From, body: NewClosing) -> AlertCase:
    """Give a case its outcome. This changes no verdict. It answers 409 if the case already has another outcome.

    Recording a replacement closes its panel's cases by itself.
    """
    case = source.cases().case(body.alert)
    try:
        source.backend.alerts.close_case(case.id, body.outcome, body.by.strip(), body.note.strip())
    except AlreadyClosedError as error:
        raise HTTPException(409, str(error)) from None
    return source.cases().changed(case)


@router.post("/reopenings")
def reopen_a_case(source: From, body: NewAcknowledgement) -> AlertCase:
    """Take back a case's outcome. Both stay in its timeline."""
    case = source.cases().case(body.alert)
    source.backend.alerts.reopen_case(case.id, body.by.strip(), body.note.strip())
    return source.cases().changed(case)
