"""Have a release write its own fixtures. From this checkout's root, with the Python that the release is installed in:

    RELEASE/.venv/bin/python -m tests.released.record NAME

NAME is its commit or tag. This makes the folder tests/released/NAME, which the tests then find. A folder is never
written twice.
"""

import json
import shutil
import signal
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import quote

import urllib3

from tests.released import wall
from tests.servers import InfluxDB, Mosquitto, wait_for
from tests.twin.alerts.receivers import Webhook
from tests.twin.service.running import settings, viptwin

# Measurements, pages for developers, and what needs Docker or systemd, which tests/deploy covers.
NOT_RECORDED = ("accuracy.md", "appendix", "architecture.md", "deployment.md", "performance.md", "validation.md")
WAITING_FROM = wall.END - timedelta(hours=6)
ACKNOWLEDGEMENT = {"by": "caretaker", "note": "Replacement ordered."}
NOTE = {"kind": "note", "panel": "Bare", "by": "caretaker", "note": "Behind the Süd staircase."}
MISTAKE = {"kind": "exclusion", "sensor": "s-q", "start": "2024-02-01", "end": "2024-02-03"}
IMPORTED = [{"time": f"2024-01-10T{hour:02}:30:00+00:00", "ti": 21 + hour / 100} for hour in range(6)]


def post(service, path, document):
    answer = urllib3.request("POST", service.url + path, json=document, timeout=60)
    assert answer.status < 300, answer.data
    return answer.json()


def keep_records(service, site_file):
    """A note, a withdrawn record and an import. Gives the whole journal."""
    post(service, "/api/records", NOTE)
    mistake = post(service, "/api/records", MISTAKE)
    assert urllib3.request("DELETE", f"{service.url}/api/records/{mistake['id']}?by=owner", timeout=60).status == 200
    logger_file = site_file.with_name("logger.csv")
    logger_file.write_text("time,ti\n" + "".join(f"{row['time']},{row['ti']}\n" for row in IMPORTED))
    viptwin("import", site_file, logger_file)
    return service.get("/api/records")[1]["items"]


def use(folder, mosquitto, store_url=None):
    """Run the wall as its users would, until the service is killed with messages in its inbox."""
    folder.mkdir()
    site_file = folder / "site.toml"
    site_file.write_text(settings(mosquitto.url, store_url) + wall.SITE, encoding="utf-8")
    sent, waiting = wall.messages(wall.START, WAITING_FROM), wall.messages(WAITING_FROM, wall.END)
    sent.append(sent[0] | {"ti": sent[0]["ti"] - 1})  # a second value for one time
    with Webhook() as webhook, wall.serving(site_file, webhook) as service:
        service.wait_until_sound()
        by_hand = [post(service, "/api/pressure-readings", entry) for entry in wall.HAND_READ]
        mosquitto.publish(wall.TOPIC, [wall.UNREADABLE, *wall.payloads(sent)])
        wait_for(lambda: webhook.received, 180)
        assert {panel["id"]: panel["status"] for panel in service.report()["panels"]} == wall.STATUSES
        [alert] = [alert for alert in service.report()["alerts"] if alert["kind"] == "vented"]
        assert alert["confidence"] == "confirmed"
        acknowledged = post(service, "/api/acknowledgements", {"alert": alert["id"], **ACKNOWLEDGEMENT})
        post(service, "/api/closings", {"alert": alert["id"], "outcome": "false_alarm", "by": "caretaker"})
        post(service, "/api/reopenings", {"alert": alert["id"], "by": "owner", "note": "It is not."})
        records = keep_records(service, site_file)
        timeline = service.get(f"/api/alert?id={quote(alert['id'])}")[1]["timeline"]
        # No reading reaches the store while another program holds the change log.
        with closing(sqlite3.connect(folder / "data" / "twin.sqlite3", timeout=60)) as change_log:
            change_log.execute("BEGIN IMMEDIATE")
            mosquitto.publish(wall.TOPIC, wall.payloads(waiting))
            wait_for(lambda: _waiting(folder / "data") == len(waiting))
            service.stop(signal.SIGKILL)
    stored = wall.readings(sent + IMPORTED)
    stored += [[each["sensor"], wall.epoch_ms(each["time"]), each["value"]] for each in by_hand]
    expected = {
        "stored": sorted({tuple(row) for row in stored}),
        "waiting": wall.readings(waiting),
        "set_aside": wall.UNREADABLE,
        "statuses": wall.STATUSES,
        "alert": {key: acknowledged[key] for key in ("panel", "kind", "acknowledgement")},
        "timeline": timeline,
        "records": records,
    }
    return site_file, expected


def _waiting(data_dir):
    with closing(sqlite3.connect(data_dir / "inbox.sqlite3", timeout=60)) as inbox:
        return inbox.execute("SELECT count(*) FROM waiting").fetchone()[0]


def influx_lines(url):
    """Every point in the database, in line protocol. viptwin writes only floats and strings."""
    query = {"db": "viptwin", "epoch": "ns", "q": "SELECT * FROM /.*/ GROUP BY *"}
    separators = str.maketrans({",": r"\,", "=": r"\=", " ": r"\ "})
    for series in urllib3.request("GET", f"{url}/query", fields=query, timeout=60).json()["results"][0]["series"]:
        tags = "".join(f",{key}={value.translate(separators)}" for key, value in series["tags"].items() if value)
        for time, *values in series["values"]:
            fields = [
                f"{name}={json.dumps(value, ensure_ascii=False)}"
                for name, value in zip(series["columns"][1:], values, strict=True)
                if value is not None
            ]
            yield f"{series['name']}{tags} {','.join(fields)} {time}\n"


def pack(target, folder, expected):
    (folder / "site.toml").write_text(wall.SITE, encoding="utf-8")  # without this run's ports
    (folder / "expected.json").write_text(json.dumps(expected))
    with zipfile.ZipFile(target, "w", zipfile.ZIP_LZMA) as packed:
        for path in sorted(folder.rglob("*")):
            packed.write(path, path.relative_to(folder))


def pack_manual(revision, target):
    """The pages that tell users what to type, and the files that their examples read."""
    left_out = [f":!docs/{page}" for page in NOT_RECORDED]
    command = ["git", "archive", "-9", "-o", target, revision, "README.md", "docs/*.md", "examples", *left_out]
    subprocess.run(command, check=True)


def record(target):
    with TemporaryDirectory() as name:
        scratch = Path(name)
        out = scratch / "out"
        out.mkdir()
        pack_manual(target.name, out / "manual.zip")
        with Mosquitto(scratch / "first-broker") as mosquitto:
            site_file, expected = use(scratch / "sqlite", mosquitto)
        viptwin("backup", site_file, "--out", site_file.with_name("backup.zip"))
        for kind in ("csv", "parquet"):
            viptwin("export", site_file, "--out", site_file.with_name(f"dataset-{kind}"), "--format", kind)
        viptwin("learn", site_file, "--type", "silica", "--out", site_file.with_name("learned.toml"))
        pack(out / "sqlite.zip", site_file.parent, expected)

        with Mosquitto(scratch / "second-broker") as mosquitto, InfluxDB(scratch / "server") as influxdb:
            site_file, expected = use(scratch / "influxdb", mosquitto, influxdb.url)
            site_file.with_name("rows.txt").write_text("".join(influx_lines(influxdb.url)), encoding="utf-8")
        pack(out / "influxdb.zip", site_file.parent, expected)
        shutil.copytree(out, target)


if __name__ == "__main__":
    if len(sys.argv) != 2 or Path(__file__).with_name(sys.argv[1]).exists():
        sys.exit(__doc__)
    record(Path(__file__).with_name(sys.argv[1]))
