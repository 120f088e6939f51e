"""A site's data source, dashboards and silence rule, into a running Grafana through its HTTP API."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any

import urllib3

from viptwin.common.errors import InputError, UnavailableError
from viptwin.common.verdict import Verdict
from viptwin.grafana.dashboards import dashboards
from viptwin.grafana.provisioning import NAME, data_source, silence_rule
from viptwin.grafana.widgets import Json
from viptwin.ingest.stores.base import InfluxSettings
from viptwin.ingest.stores.influx_http import InfluxHttp
from viptwin.site.model import Site
from viptwin.site.sources import influx_settings

TOKEN_VARIABLE = "VIPTWIN_GRAFANA_TOKEN"
READER = "VIPTWIN_GRAFANA_STORE_"
TOKEN_HELP = f"Set {TOKEN_VARIABLE} to the token of a Grafana service account with the Admin role."
# Grafana never gives a login back, so the data source notes that its login was tried.
READ_ONLY_MARK = "viptwinReadOnly"
RULES = "/api/v1/provisioning/alert-rules"


class Grafana:
    def __init__(self, site: Site) -> None:
        if not site.grafana.url:
            raise InputError('The site file names no Grafana. Add [grafana] with url = "http://127.0.0.1:3000".')
        self.url = site.grafana.url.rstrip("/")
        self.token = os.environ.get(TOKEN_VARIABLE, "").strip()
        if not (self.token.isascii() and self.token.isprintable()):  # http.client would echo it
            raise InputError(f"{TOKEN_VARIABLE} holds a line break or another stray character. Paste it again.")

    def call(self, method: str, path: str, body: Json | None = None, *, expect: tuple[int, ...] = ()) -> Any:
        """The answer's JSON. A status in `expect` is no error, but 404 then gives None."""
        # Without this header, Grafana would lock the rule, and nobody could choose its contact point.
        headers = {"Accept": "application/json", "X-Disable-Provenance": "true"}
        if self.token:
            headers["Authorization"] = f"Bearer {self.token}"
        try:
            response = urllib3.request(method, self.url + path, json=body, headers=headers, timeout=30, retries=False)
        except urllib3.exceptions.HTTPError as error:
            cause = error.__cause__ or error
            raise UnavailableError(f"Cannot reach Grafana at {self.url}: {cause}. Check grafana.url.") from error
        status = response.status
        if status == 404 and status in expect:
            return None
        if status in (401, 403):
            raise InputError(f"Grafana at {self.url} refused {method} {path} (HTTP {status}). {TOKEN_HELP}")
        try:
            answer = response.json()
        except ValueError:
            problem = UnavailableError if status >= 500 else InputError
            raise problem(f"{self.url} did not answer as Grafana does (HTTP {status}). Check grafana.url.") from None
        if status >= 300 and status not in expect:
            message = answer.get("message", "") if isinstance(answer, dict) else ""
            raise UnavailableError(f"Grafana at {self.url} answered {method} {path} with HTTP {status}: {message}")
        return answer

    def check_source(self, uid: str) -> None:
        health = self.call("GET", f"/api/datasources/uid/{uid}/health", expect=(400,))
        if health.get("status") != "OK":
            raise UnavailableError(
                f"Grafana cannot read the store: {health.get('message')}. If Grafana reaches InfluxDB at another "
                "address than viptwin does, set grafana.store_url and push again."
            )


def source_uid(site: Site) -> str:
    """A uid holds at most 40 plain characters, and a site's id may hold any."""
    return f"{NAME}-{hashlib.sha256(site.site.id.encode()).hexdigest()[:12]}"


def as_reader(store: InfluxSettings) -> InfluxSettings:
    """With Grafana's own login. Whoever sees a dashboard can send any query with it, DROP MEASUREMENT too."""
    token, username, password = (os.environ.get(READER + part) or None for part in ("TOKEN", "USERNAME", "PASSWORD"))
    if token and not (token.isascii() and token.isprintable()):
        raise InputError(f"{READER}TOKEN holds a line break or another stray character. Paste it again.")
    reader = replace(store, token=token, username=username, password=password)
    with closing(InfluxHttp(reader)) as http:
        if http.forbids_writing():
            return reader
        if http.version().startswith("1"):
            fix = (
                f"Turn on its auth-enabled, make a user with GRANT READ on {store.bucket}, "
                f"and set {READER}USERNAME and {READER}PASSWORD."
            )
        else:
            fix = f"Make one with `influx auth create --read-bucket ID` for {store.bucket}, and set {READER}TOKEN."
    raise InputError(f"Grafana needs a login to {http.name} that can only read, or its viewers could delete. {fix}")


def push(site: Site) -> Iterator[str]:
    """Create or update each part, and say so. A second push leaves the same state."""
    grafana, store = Grafana(site), influx_settings(site)
    if store is None:
        raise InputError("Grafana cannot read the embedded store. Set [store] url to an InfluxDB server.")
    if not grafana.token:
        raise InputError(TOKEN_HELP)
    uid, name = source_uid(site), f"{NAME} {site.site.id}"
    source = data_source(uid, name, replace(as_reader(store), url=site.grafana.store_url or store.url))
    source["jsonData"][READ_ONLY_MARK] = True

    path = f"/api/datasources/uid/{uid}"
    if grafana.call("GET", path, expect=(404,)):
        grafana.call("PUT", path, source)
    else:
        grafana.call("POST", "/api/datasources", source)
    yield f"Data source: {name}"

    title = site.grafana.folder
    folder = next((found for found in grafana.call("GET", "/api/folders") if found["title"] == title), None)
    folder_uid = (folder or grafana.call("POST", "/api/folders", {"title": title}))["uid"]
    for board in dashboards():
        there = grafana.call("GET", f"/api/dashboards/uid/{board['uid']}", expect=(404,))
        if there and there["meta"].get("provisioned"):
            yield f"{board['title']}: left as it is, since Grafana takes it from a file"
            continue
        grafana.call("POST", "/api/dashboards/db", {"dashboard": board, "folderUid": folder_uid, "overwrite": True})
        yield f"{board['title']}: {grafana.url}/d/{board['uid']}?var-site={uid}"

    rule: Json = silence_rule(uid, name) | {"folderUID": folder_uid, "ruleGroup": NAME}
    if there := grafana.call("GET", f"{RULES}/{rule['uid']}", expect=(404,)):
        # What people chose in Grafana stays: the contact point, a pause, their own labels.
        rule["labels"] |= there.get("labels") or {}
        grafana.call("PUT", f"{RULES}/{rule['uid']}", there | rule)
    else:
        grafana.call("POST", RULES, rule | {"orgID": 1})
    yield f"Alert rule: {rule['title']}"
    grafana.check_source(uid)


def verdict(site: Site) -> Verdict:
    """For `viptwin check`. It changes nothing."""
    if not site.grafana.url:
        return Verdict("not configured")
    grafana = Grafana(site)
    health = grafana.call("GET", "/api/health")
    if not isinstance(health, dict) or "database" not in health:
        raise InputError(f"{grafana.url} did not answer as Grafana does. Check grafana.url.")
    found = " ".join(filter(None, ["Grafana", health.get("version"), "at", grafana.url]))
    if not grafana.token:
        return Verdict(f"{found} answers", [f"Its login to the store and its dashboards are unchecked. {TOKEN_HELP}"])
    pushed, provisioned = (
        grafana.call("GET", f"/api/datasources/uid/{uid}", expect=(404,)) for uid in (source_uid(site), NAME)
    )
    risks = []
    if pushed and not pushed["jsonData"].get(READ_ONLY_MARK):
        risks.append("Its viewers may be able to delete readings. Run `viptwin grafana push` with a read-only login.")
    boards = [grafana.call("GET", f"/api/dashboards/uid/{board['uid']}", expect=(404,)) for board in dashboards()]
    if not ((source := pushed or provisioned) and all(boards)):
        return Verdict(f"{found} answers", [*risks, "It lacks this site's dashboards. Run `viptwin grafana push`."])
    grafana.check_source(source["uid"])
    return Verdict(f"{found} has the dashboards and reads the store", risks)
