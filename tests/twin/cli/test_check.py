"""What `check` calls ok, and what a risk."""

import re

from tests.servers import Mosquitto
from tests.twin.cli.commands import viptwin
from tests.twin.service.running import settings
from tests.twin.service.wall import SITE


def verdicts(output):
    """The word and the text of each, by name."""
    found = re.findall(r"^(ok|RISK|FAILED) +([^:]+): (.*(?:\n +.*)*)", output.out, re.MULTILINE)
    return {name: (word, text) for word, name, text in found}


def test_a_new_site_passes_and_is_told_what_it_lacks(tmp_path, monkeypatch):
    monkeypatch.setenv("VIPTWIN_WEB_TOKEN", "a-token-for-these-tests")
    (tmp_path / "site.toml").write_text(settings() + 'host = "0.0.0.0"\n[zones.nowhere]\n' + SITE)
    found = verdicts(viptwin("check", tmp_path / "site.toml"))
    steps = {
        "backups": "same disk",
        "site file": "No panel stands in this zone",
        "page": "TLS proxy",
        "alerts": "`urls` under [alerts]",
    }
    for name, step in steps.items():
        assert found[name][0] == "RISK" and step in found[name][1]
    assert found["store"][0] == found["broker"][0] == "ok"


def test_a_broker_and_a_store_that_lose_readings_are_risks(tmp_path, influxdb, bucket):
    influxdb.ask(f'CREATE DATABASE "{bucket}" WITH DURATION 30d')
    with Mosquitto(tmp_path, "max_queued_messages 1000\nupgrade_outgoing_qos false") as broker:
        (tmp_path / "site.toml").write_text(settings(broker.url, influxdb.url, bucket) + SITE)
        found = verdicts(viptwin("check", tmp_path / "site.toml"))
    assert found["broker"][0] == "RISK" and "only 1,000 of 2,000" in found["broker"][1]
    assert "QoS 0" in found["broker"][1]
    assert found["store"][0] == "RISK" and "after 30 days" in found["store"][1]
