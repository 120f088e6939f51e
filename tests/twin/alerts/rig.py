"""A dispatcher for a small site, on a clock that the test moves."""

import json
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta

from viptwin.alerts.dispatcher import Dispatcher
from viptwin.alerts.outbox import FILE_NAME
from viptwin.records.load import load_site
from viptwin.report import Alert, Report, SensorReport

START = datetime(2026, 3, 2, 9, tzinfo=UTC)
ODD_PANEL = "<script>alert(1)</script> & co"
ROLES = ("heat_flux", "t_inner", "t_outer")
SITE = """
[site]
id = "town-hall"
name = "Town hall"
timezone = "Europe/Zurich"

[alerts]
urls = {urls}
page_url = "https://walls.example.org/"
{settings}

[types.silica]
core = "fumed-silica"
envelope = "MF3"
thickness_mm = 20
"""
PANEL = """
[[panels]]
id = "{id}"
type = "silica"
width_mm = 1000
height_mm = 600
manufactured = 2019-11-02
zone = "north"
batch = "{batch}"
{building}
place = "Room 12, under the window"
sensors = {{ {sensors} }}
"""


def alert(panel="N-01", kind="vented", raised=START, **fields):
    fields = {
        "id": f"{kind}:{panel}:{raised:%Y%m%d}",
        "confidence": "likely",
        "evidence": "The heat flux rose 4.8 times within two days.",
        "next_step": "Read its pressure tag.",
    } | fields
    return Alert(panel=panel, kind=kind, raised=raised, **fields)


class Rig:
    def __init__(self, directory, urls):
        self.path = directory / "site.toml"
        self.now, self.model_version = START, 1
        self.dispatcher = None
        self.urls = urls
        self.restart()

    def restart(self, urls=None, publish=None, settings="", buildings=()):
        if self.dispatcher:
            self.dispatcher.close()
        self.urls = self.urls if urls is None else urls
        panels = [
            PANEL.format(
                id=panel,
                batch="B 1" if number < 3 else "B 2",
                building=f'building = "{buildings[number - 1]}"' if number <= len(buildings) else "",
                sensors=", ".join(f'{role} = "{role}-{number}"' for role in ROLES),
            )
            for number, panel in enumerate(["N-01", "N-02", "N-03", ODD_PANEL], 1)
        ]
        self.path.write_text(SITE.format(urls=json.dumps(self.urls), settings=settings) + "".join(panels))
        self.site = load_site(self.path)
        self.dispatcher = Dispatcher(self.site, publish, clock=lambda: self.now)

    def update(self, *alerts, as_of=None, sensors=()):
        lists = {"sensors": sensors} | {
            key: [] for key in ("panels", "measure_next", "failures_by_year", "types", "batches")
        }
        self.dispatcher.update(
            Report(model_version=self.model_version, site="town-hall", as_of=as_of or self.now, alerts=alerts, **lists)
        )

    def report(self, *alerts, as_of=None):
        self.update(*alerts, as_of=as_of)
        return self.dispatcher.deliver()

    def wait(self, **span):
        self.now += timedelta(**span)
        return self.dispatcher.deliver()

    def hear(self, state="ok", **times):
        """Take in a report in which the sensor of each role was last heard at that time, and look for silence."""
        sensors = [SensorReport(id=role, role=role, state=state, last_reading=time) for role, time in times.items()]
        self.update(as_of=max(times.values()), sensors=sensors)
        self.dispatcher.watch_silence()

    def log(self):
        with closing(sqlite3.connect(self.site.data_dir / FILE_NAME)) as db:
            return db.execute("SELECT event, time, alert, detail FROM log ORDER BY number").fetchall()

    def events(self):
        return [event for event, *_ in self.log()]
