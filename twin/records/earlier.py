"""Pressures that were stored before there was a journal. Those that a person may have entered each get a record.

Nothing marked them. They are taken to be all of a sensor that is seldom read, and of one that a logger reads, those
that lie off the logger's beat.
"""

import numpy as np

from viptwin.common.times import HOUR_MS, moment
from viptwin.ingest.readings import Series, part
from viptwin.ingest.stores.base import Store
from viptwin.records.journal import Journal, adding
from viptwin.records.kinds import ReadingEntry
from viptwin.records.provenance import Provenance
from viptwin.site.assignments import assignments, sensors_on
from viptwin.site.calibration import calibration
from viptwin.site.hand_readings import PRESSURE_ROLES, PressureRole, waiting_sensor
from viptwin.site.model import Site
from viptwin.site.panels import Panel
from viptwin.site.sensors import Sensor

DUE, DONE = "earlier readings due", "earlier readings listed"  # marks in the journal
MOST_A_SENSOR = 200


def list_earlier_readings(journal: Journal, site: Site, store: Store) -> None:
    """Once, and only for a store that is older than its journal."""
    if journal.marks() & {DUE, DONE} != {DUE}:
        return
    users, provenance, found = _users(site), Provenance(journal.database), []
    for sensor in sorted(users.keys() & set(store.sensors())):
        parts = [batch[sensor] for batch in store.read([sensor], losers=True)]
        stored = Series(*map(np.concatenate, zip(*parts, strict=True)))
        is_imported = provenance.is_listed(sensor, stored)  # an import may have come first
        time_ms, value = own = _by_hand(part(stored, ~is_imported))
        for index, (at_ms, raw) in enumerate(zip(time_ms.tolist(), value.tolist(), strict=True)):
            time = moment(at_ms)
            day = time.date()
            standing = (one for one in users[sensor] if not one[0].removed or day < one[0].removed)
            holding = (one for one in standing if sensors_on(site, [one[0]], day)[one[0].id][one[1]] == sensor)
            panel, role = next(holding, users[sensor][0])
            scale, offset = calibration(site, sensor, role, day)
            entry = ReadingEntry(panel=panel.id, sensor=sensor, time=time, pressure_mbar=raw * scale + offset)
            found.append((adding(entry), sensor, part(own, slice(index, index + 1))))
    with journal.database.writing():
        for line, sensor, reading in found:
            provenance.add(line.record, sensor, reading)
        journal.append([line for line, _, _ in found])
        journal.mark(DONE)


def _users(site: Site) -> dict[str, list[tuple[Panel, PressureRole]]]:
    users: dict[str, list[tuple[Panel, PressureRole]]] = {}
    held = assignments(site)
    for panel in site.panels:
        for role in PRESSURE_ROLES:
            for sensor in {
                waiting_sensor(panel.id, role),
                *(one.sensor for one in held[panel.id] if one.place == role),
            }:
                if site.sensors.get(sensor, Sensor()).switch_above is None:
                    users.setdefault(sensor, []).append((panel, role))
    return users


def _by_hand(series: Series) -> Series:
    if len(series.value) <= MOST_A_SENSOR:
        return series
    _, beat, counts = np.unique(series.time_ms % HOUR_MS, return_inverse=True, return_counts=True)
    is_off = counts[beat] < len(series.value) / 120  # a logger that reads each minute has 60 beats
    is_off &= is_off.sum() <= MOST_A_SENSOR
    return part(series, is_off)
