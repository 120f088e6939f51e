"""Which sensor takes a pressure that is logged under a panel's serial or id."""

from datetime import date
from itertools import pairwise

from viptwin.ingest.panel_names import ALWAYS, Holder
from viptwin.ingest.readings import DAY_MS
from viptwin.site.assignments import assignments
from viptwin.site.model import Site
from viptwin.site.roles import sensor_roles


def panel_names(site: Site) -> dict[str, list[Holder]]:
    """A panel with no va_q_check sensor has its readings kept under its id. An id that is a sensor's stays that."""
    taken = sensor_roles(site).keys() | site.sensors.keys()
    names, held = {}, assignments(site)
    for panel in site.panels:
        first = panel.sensors.va_q_check or panel.id
        swapped = [(one.swapped_in, one.sensor) for one in held[panel.id] if one.place == "va_q_check"]
        later = [((day - date(1970, 1, 1)).days * DAY_MS, sensor) for day, sensor in swapped if day]
        changes = [(ALWAYS[0], first), *later, (ALWAYS[1], "")]
        holders = [Holder(sensor, start_ms, end_ms) for (start_ms, sensor), (end_ms, _) in pairwise(changes)]
        if panel.id not in taken:
            names[panel.id] = holders
        if panel.serial and (panel.serial not in taken or panel.serial == first):
            names[panel.serial] = holders
    return names


def with_panel_ids(site: Site) -> tuple[Site, frozenset[str]]:
    """The site in which each panel without a va_q_check sensor has its id as one, and the sensors so implied.

    Those include serials. Nobody has promised readings of them, so they are not worth listing until they have one.
    """
    taken = sensor_roles(site).keys() | site.sensors.keys()
    bare = {panel.id for panel in site.panels if not panel.sensors.va_q_check and panel.id not in taken}
    panels = tuple(
        panel.model_copy(update={"sensors": panel.sensors.model_copy(update={"va_q_check": panel.id})})
        if panel.id in bare
        else panel
        for panel in site.panels
    )
    serials = {panel.serial for panel in panels if panel.serial and panel.serial == panel.sensors.va_q_check}
    return site.model_copy(update={"panels": panels}), frozenset(bare | serials)
