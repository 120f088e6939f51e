"""docker-compose.yml, without a Docker engine."""

import re
from pathlib import Path

import pytest
import yaml

from viptwin.grafana.provisioning import DASHBOARD_FOLDER, provisioning_files
from viptwin.records.load import load_site
from viptwin.service.backups.rotation import backup_folder

ROOT = Path(__file__).parents[2]
TEXT = (ROOT / "docker-compose.yml").read_text()
SERVICES = yaml.safe_load(TEXT)["services"]
SECRETS = set(re.findall(r"(?m)^(\w+)=$", (ROOT / ".env.example").read_text()))


@pytest.mark.parametrize("name", SERVICES)
def test_a_service_is_pinned_watched_restarted_and_keeps_its_data(name):
    service = SERVICES[name]
    if "build" in service:
        images = re.findall(r"(?m)^FROM (\S+)", (ROOT / service["build"]["dockerfile"]).read_text())
    else:
        images = [service["image"]]
    assert images and all(re.search(r":\d+\.\d+\.\d+", image) for image in images)
    assert service["healthcheck"]["test"] and service["restart"] == "unless-stopped"
    mounts = [re.split(r"[:$]", volume)[0] for volume in service["volumes"] if isinstance(volume, str)]
    assert name in mounts
    assert all((ROOT / mount).exists() for mount in mounts if mount.startswith("./"))


def test_no_secret_has_a_default():
    settings = [item for service in SERVICES.values() for item in service["environment"].items()]
    secret = [value for key, value in settings if value and re.search("PASSWORD|TOKEN|SECRET", key)]
    secret.remove("${VIPTWIN_STORE_TOKEN:-}")  # InfluxDB makes it
    assert {re.fullmatch(r"\$\{(\w+):\?.*\}", value)[1] for value in secret} == SECRETS


def test_viptwin_gets_no_secret_of_the_other_containers():
    others = yaml.dump([service["environment"] for name, service in SERVICES.items() if name != "viptwin"])
    names = set(re.findall(r"\w*(?:PASSWORD|TOKEN|SECRET)\w*", others))
    in_env_file = names & set(re.findall(r"(?m)^#?(\w+)=", (ROOT / ".env.example").read_text()))
    assert in_env_file == {name for name, value in SERVICES["viptwin"]["environment"].items() if value == ""}
    assert len(in_env_file) == 6


def test_grafana_is_given_all_that_its_files_ask_for():
    grafana = SERVICES["grafana"]
    assert set(re.findall(r"\$(\w+)", provisioning_files()["datasources/viptwin.yaml"])) <= set(grafana["environment"])
    home = grafana["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    assert home.startswith(DASHBOARD_FOLDER)
    assert home.removeprefix("/etc/grafana/provisioning/") in provisioning_files()


def test_the_containers_environment_overrules_a_laptops_site_file(tmp_path, monkeypatch):
    for key, value in SERVICES["viptwin"]["environment"].items():
        monkeypatch.setenv(key, re.sub(r"^\$.*:[-?]([\d/]\w*|).*", r"\1", value))
    (tmp_path / "site.toml").write_text('[site]\nid = "hall"\n[store]\nbucket = "old"\n[web]\nport = 1234\n')
    site = load_site(tmp_path / "site.toml")
    assert site.mqtt.is_on_network and (site.mqtt.port, site.store.url) == (8883, "http://influxdb:8086")
    assert site.store.bucket == SERVICES["influxdb"]["environment"]["DOCKER_INFLUXDB_INIT_BUCKET"]
    assert (site.data_dir, site.web.host, site.web.port) == (Path("/data"), "0.0.0.0", 8730)
    assert backup_folder(site) == Path("/backups")
    (tmp_path / "site.toml").write_text('[site]\nid = "hall"\n[mqtt]\nurl = "mqtts://broker.example.org"\n')
    assert load_site(tmp_path / "site.toml").mqtt.url == "mqtts://broker.example.org"


def test_grafana_gets_a_mail_server_and_with_an_address_a_contact_point():
    grafana, example = SERVICES["grafana"], (ROOT / ".env.example").read_text()
    assert set(re.findall(r"(?m)^#(GF_\w+|GRAFANA_\w+)=", example)) <= set(grafana["environment"])
    [mount] = [volume for volume in grafana["volumes"] if "GRAFANA_MAIL_TO" in volume]
    plain, suffix = re.match(r"\./deploy/grafana/(\w+)\$\{GRAFANA_MAIL_TO:\+(.*?)}", mount).groups()
    without, by_mail = (
        yaml.safe_load(provisioning_files()[f"{name}/viptwin.yaml"]) for name in (plain, plain + suffix)
    )
    [contact], [policy] = by_mail.pop("contactPoints"), by_mail.pop("policies")
    assert by_mail == without and policy["receiver"] == contact["name"]
    assert contact["receivers"][0]["settings"] == {"addresses": "$GRAFANA_MAIL_TO"}
