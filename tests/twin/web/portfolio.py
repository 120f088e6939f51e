"""Three simulated buildings in one site, on the real service. One batch ages five times as fast as its data sheet."""

from contextlib import contextmanager

import tomlkit

from tests.servers import wait_for
from tests.twin.estimate.wall import TYPES, Wall, on
from viptwin.records.load import load_site
from viptwin.service.imports import load
from viptwin.service.runner import Service
from viptwin.service.storage.archive import Archive

BAD = "B <2> & co"
FREEZER = {"t_inner": -22, "rh_inner": 80, "t_outer": 12, "rh_outer": 70}


def portfolio():
    wall = Wall(500)
    for n in range(6):
        place = {"x_mm": n % 3 * 1000, "y_mm": n // 3 * 600}
        leak = (300, 1e6) if n == 0 else (0, 0)
        wall.add(f"S{n}", "flux tag" if n < 2 else "tag", building="school", batch="B1", leak=leak, **place)
        wall.add(f"H{n}", "flux tag", air=10, water=0.6, building="hall", batch=BAD, serial=f"SN{n}", **place)
    wall.add("H-old", "", building="hall", batch=BAD, age_days=5 * 365, installed=on(-5 * 365))
    wall.add("F0", "", building="depot", zone="freezer", batch="B1")
    wall.tables["panels"][-1].pop("sensors")
    wall.tables["zones"] = {"freezer": {"climate": FREEZER}, "wall": {"other_resistance": 0.2}}
    wall.entry("inspections", date=on(400), panel="H1", method="thermography", finding="intact")
    return wall


@contextmanager
def serving(wall, folder):
    path = folder / "site.toml"
    settings = {"site": {"id": "town", "name": "Simulated town"}, "mqtt": {"port": 0}, "web": {"port": 0}}
    path.write_text(tomlkit.dumps(settings | {"types": {"silica": TYPES["silica"]}} | wall.tables))
    with Archive(load_site(path)) as archive:
        load(archive, [wall.readings])
    with Service(load_site(path)) as service:
        wait_for(lambda: service.schedule.snapshot, timeout_s=120)
        yield service
