"""Readings in and out."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Response
from pydantic import Field

from viptwin.export.selection import Selection
from viptwin.records.kinds import PressureEntry
from viptwin.web.downloads import Download
from viptwin.web.routes.records import RetryKey
from viptwin.web.schemas import NewPressure, StoredReading
from viptwin.web.source import From

router = APIRouter(prefix="/api", tags=["Readings"])


class RecordedReading(StoredReading):
    record: str = Field(description="The id to withdraw it by")


@router.post("/pressure-readings", status_code=201)
def add_a_pressure_reading(source: From, body: NewPressure, key: RetryKey = None) -> RecordedReading:
    """Record a pressure that was read by hand. It counts as a reading of the panel's own instrument, if it has one.

    If the day is excluded, the reading is kept, and `next_step` says so.
    """
    editor = source.backend.records
    if all(panel.id != body.panel for panel in editor.site.panels):
        raise HTTPException(404, f"The site has no panel “{body.panel}”.")
    (item,) = editor.add([PressureEntry(**dict(body))], key)
    return RecordedReading(record=item.id, **item.model_dump(include=set(StoredReading.model_fields)))


@router.get("/dataset", response_class=Response, responses={200: {"content": {"application/zip": {}}}})
async def download_a_dataset(source: From, selection: Annotated[Selection, Query()]) -> Response:
    """What `viptwin export` writes, as a zip file. Repeat `panels`, `zones` or `tables` for several.

    The header `Viptwin-Rows` counts the rows of the chosen tables. With too many downloads waiting, the answer is 429.
    """
    return Download(source.turns, partial(source.backend.dataset, selection))
