from io import BytesIO
from zipfile import ZipFile

import httpx

from tests.servers import wait_for
from tests.twin.records.hall import logged
from viptwin import dataset, load_site
from viptwin.service.runner import Service
from viptwin.service.updating import schedule


def test_each_read_just_after_an_entry_has_it(site_file, monkeypatch):
    def enter(day):
        entry = {"kind": "pressure", "panel": "B", "time": f"{day}T10:00:00Z", "pressure_mbar": 2}
        client.post("/api/records", json=entry).raise_for_status()

    monkeypatch.setattr(schedule, "REST_FACTOR", 0)
    with (
        Service(load_site(site_file).as_filed()) as service,
        httpx.Client(base_url=service.web.url, timeout=60) as client,
    ):
        service.archive.write(logged())
        wait_for(lambda: client.get("/api/report").json().get("as_of"))
        enter("2024-02-01")
        with ZipFile(BytesIO(client.get("/api/dataset", params={"panels": "B"}).content)) as files:
            for table in ("readings", "rollups", "estimates"):
                assert b"2024-02-01" in files.read(f"{table}.csv")
        enter("2024-02-02")
        assert client.get("/api/report").json()["panels"][1]["last_measured"] == "2024-02-02"
        enter("2024-02-03")
        assert dataset(site_file, "rollups", panels="B").height == 3
