"""Publish made-up readings for site.toml, and follow them to the report and to every query in Grafana.

It runs in viptwin's container, and prints a line for each step. The exit code is 1 if any fails.
"""

import json
import math
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import urllib3

from viptwin.common.errors import UnavailableError
from viptwin.grafana.dashboards import dashboards
from viptwin.grafana.provisioning import NAME
from viptwin.grafana.widgets import Json, target
from viptwin.ingest.mqtt.broker import Broker, publish_retained

REPORT_WAIT_S = 180
PATIENCE_S = float(os.environ.get("PATIENCE_S", 150))  # for the queries, in all
STEP_S, STEPS, VENTS_AT_STEP, PRESSURE_AT_STEP = 7200, 960, 600, 800
CHOSEN = {"panel": "punctured", "sensor": "q1"}
SOURCE = {"type": "influxdb", "uid": NAME}


class Failed(Exception):
    pass


def readings(end_s: int) -> Iterator[Json]:
    """Eighty days, in which one of the two panels loses its vacuum."""
    for step in range(STEPS):
        inner, outer = 21 + 0.4 * math.sin(step / 1.9), 1 + 3 * math.sin(step / 1.91) + 3 * math.sin(step / 23)
        gradient, noise = (inner - outer) / 0.02, 0.03 * math.sin(step * step)
        yield {
            "time": end_s - (STEPS - 1 - step) * STEP_S,
            "ti": inner,
            "to": outer,
            "rhi": 45 + 3 * math.sin(step / 7),
            "rho": 75 + 8 * math.sin(step / 5),
            "q1": (0.0044 if step < VENTS_AT_STEP else 0.02) * gradient + noise,
            "q2": 0.0044 * gradient - noise,
            "p1": 960 if step == PRESSURE_AT_STEP else None,
        }


def call(url: str, headers: dict[str, str], body: Json | None = None) -> Any:
    answer = urllib3.request("POST" if body else "GET", url, headers=headers, json=body, timeout=60, retries=False)
    if answer.status != 200:
        raise Failed(f"HTTP {answer.status} from {url}: {answer.data.decode(errors='replace')[:400]}")
    return answer.json()


def grafana(path: str, body: Json | None = None) -> Any:
    login = urllib3.make_headers(basic_auth=f"admin:{os.environ['GRAFANA_ADMIN_PASSWORD']}")
    return call(os.environ["GRAFANA_URL"] + path, login, body)


def publish(end_s: int) -> None:
    add = ["viptwin", "device", "add", "site.toml", f"logger-{time.time_ns()}", "--json"]
    login = json.loads(subprocess.run(add, stdout=subprocess.PIPE, check=True).stdout)
    url, ca_file = f"mqtts://127.0.0.1:{login['port']}", Path(login["ca_file"])
    broker = Broker(url, username=login["username"], password=login["password"], ca_file=ca_file)
    publish_retained(broker, login["topic"], json.dumps(list(readings(end_s))).encode())


def check_report(end_s: int) -> None:
    login = {"Authorization": f"Bearer {os.environ['VIPTWIN_WEB_TOKEN']}"}
    report = call(f"http://127.0.0.1:{os.environ['VIPTWIN_WEB_PORT']}/api/report", login)
    if not report["as_of"] or datetime.fromisoformat(report["as_of"]).timestamp() != end_s:
        raise Failed(f"the report's latest reading is {report['as_of']}")
    vented = [panel["id"] for panel in report["panels"] if panel["status"] == "vented"]
    if vented != [CHOSEN["panel"]]:
        raise Failed(f"the vented panels are {vented}")


def fetch_boards(boards: list[Json]) -> None:
    boards[:] = [grafana(f"/api/dashboards/uid/{board['uid']}")["dashboard"] for board in dashboards()]


def check_query(model: Json, period: Json, wanted: object = None) -> None:
    """As a browser sends it: with the variables filled in, and the macros left to Grafana."""
    query = model["query"]
    for name, value in CHOSEN.items():
        query = query.replace(f"${{{name}:regex}}", value)
    request = target(query, model.get("resultFormat", "table")) | {"datasource": SOURCE}
    result = grafana("/api/ds/query", period | {"queries": [request]})["results"]["A"]
    values = [
        value
        for frame in result.get("frames", ())
        for field, column in zip(frame["schema"].get("fields", ()), frame["data"]["values"] or (), strict=True)
        for value in column
        if field["type"] != "time" and value is not None
    ]
    if result.get("error") or not values or (wanted is not None and wanted not in values):
        raise Failed(f"{result.get('error') or f'{len(values)} values, and not the right ones'}, from: {query}")


def check_silence_rule() -> None:
    step = grafana(f"/api/v1/provisioning/alert-rules/{NAME}-silent")["data"][0]
    check_query(step["model"], {"from": f"now-{step['relativeTimeRange']['from']}s", "to": "now"}, wanted=1)


def check_grafana_cannot_delete() -> None:
    try:
        check_query({"query": 'DROP MEASUREMENT "no such table"'}, {"from": "now-1h", "to": "now"})
    except Failed as refusal:
        if "insufficient permissions" in str(refusal):
            return
        raise Failed(f"InfluxDB did not forbid it: {refusal}") from None


def board_steps(board: Json) -> Iterator[tuple[str, Callable[[], object]]]:
    title, period = board["title"], board["time"]
    for variable in board["templating"]["list"]:
        if variable["type"] == "query":
            yield (
                f"{title}: the list of {variable['name']}s",
                partial(check_query, variable, period, CHOSEN[variable["name"]]),
            )
    for annotation in board["annotations"]["list"]:
        if not annotation.get("builtIn"):
            yield f"{title}: annotations", partial(check_query, annotation["target"], period)
    for widget in board["panels"]:
        own = {"from": f"now-{widget['timeFrom']}", "to": "now"} if "timeFrom" in widget else period
        for model in widget["targets"]:
            yield f"{title}: {widget['title']} ({model['refId']})", partial(check_query, model, own)


def passes(name: str, step: Callable[[], object], deadline: float) -> bool:
    """The service needs a moment for its tables, and a minute for its next heartbeat, so a step is tried again."""
    while True:
        try:
            step()
        except (Failed, UnavailableError, urllib3.exceptions.HTTPError) as error:
            if time.monotonic() > deadline:
                print(f"FAILED  {name}: {error}", flush=True)
                return False
            time.sleep(1)
        else:
            print(f"ok      {name}", flush=True)
            return True


def main() -> None:
    end_s, deadline = int(time.time()), time.monotonic() + REPORT_WAIT_S
    boards: list[Json] = []
    first_steps: list[tuple[str, Callable[[], object]]] = [
        ("The broker takes a logger's readings over TLS", partial(publish, end_s)),
        ("viptwin reports them, and the punctured panel", partial(check_report, end_s)),
        ("Grafana has the dashboards", partial(fetch_boards, boards)),
    ]
    if not all(passes(name, step, deadline) for name, step in first_steps):
        sys.exit(1)
    steps = [step for board in boards for step in board_steps(board)]
    steps.append(("The silence rule sees a heartbeat", check_silence_rule))
    steps.append(("Grafana cannot delete", check_grafana_cannot_delete))
    deadline = time.monotonic() + PATIENCE_S
    if failures := sum(not passes(name, step, deadline) for name, step in steps):
        sys.exit(f"{failures} of {len(steps)} queries failed.")
    print(f"The stack works, from a published reading to all {len(steps)} queries in Grafana.")


if __name__ == "__main__":
    main()
