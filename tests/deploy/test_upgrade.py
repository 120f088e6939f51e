"""deploy/up over a stack that had a Mosquitto. Mosquitto and viptwin's files are real, and Docker is a stand-in."""

import subprocess
from pathlib import Path

import pytest

from tests.servers import Mosquitto, program
from viptwin.ingest.inbox import Inbox
from viptwin.ingest.mqtt.devices import Devices

HAND_OVER = Path(__file__).parents[2] / "deploy" / "upgrade" / "mosquitto.conf"
KEPT = ("VIPTWIN_WEB_TOKEN", "GRAFANA_ADMIN_PASSWORD", "INFLUXDB_ADMIN_PASSWORD", "INFLUXDB_READER_PASSWORD")
RELEASED = {name: name.lower() for name in (*KEPT, "DEVICE_PASSWORD", "VIPTWIN_MQTT_PASSWORD", "VIPTWIN_STORE_TOKEN")}


class HandingOver(Mosquitto):
    def command(self):
        text = HAND_OVER.read_text().replace("listener 1883", f"listener {self.port} 127.0.0.1")
        command = super().command()
        user = command[-1].read_text().split("\n")[1]
        command[-1].write_text(text.replace("./", f"{self.directory}/") + user)
        return command


@pytest.fixture
def released(checkout):
    checkout.env.write_text("".join(f"{name}={value}\n" for name, value in RELEASED.items()))
    return checkout


def test_an_upgrade_that_is_cut_short_and_repeated_loses_nothing(released, site, tmp_path):
    payloads = [str(number) for number in range(3000)]
    with Mosquitto(tmp_path / "mosquitto") as old:
        session = f"-h 127.0.0.1 -p {old.port} -t viptwin/hall/# -t $SYS/# -q 1 -c -i viptwin-hall -V 5 -E".split()
        subprocess.run([program("mosquitto_sub"), *session], check=True)
        old.publish("viptwin/hall/north", payloads)
        old.stop()
    (tmp_path / "volume").mkdir()
    (tmp_path / "volume" / "hall-000007.zip").write_text("a backup")
    data, backups = tmp_path / "data", site.parent / "backups"

    with HandingOver(tmp_path / "mosquitto") as broker:
        released.in_container(VIPTWIN_DATA_DIR=data, VIPTWIN_BACKUP_FOLDER=backups)
        released.in_container(MOSQUITTO_URL=broker.url, OLD_BACKUPS=tmp_path / "volume")
        assert released.run("up", site, FAILS_AT="rm --stop").returncode == 1
        done = released.run("up", site, VOLUMES=r"viptwin_influxdb\n")
        assert done.returncode == 0, done.stderr

    received = []
    with Inbox(data) as inbox, Devices(data) as devices:
        while inbox.pending():
            last, messages = inbox.oldest()
            received += [message.payload.decode() for message in messages]
            inbox.finish(last, [], {})
        [login] = devices.logins()
    assert received == payloads
    assert login.name == "device" and login.has_password(b"device_password")
    assert [path.read_text() for path in backups.iterdir()] == ["a backup"]
    now = released.variables()
    assert all(now[name] == RELEASED[name] for name in KEPT)
    assert (now["INFLUXDB_OPERATOR_TOKEN"], now["VIPTWIN_STORE_TOKEN"]) == (
        "viptwin_store_token",
        "token-of-one-bucket",
    )
    assert (now["BROKER"], now["BROKER_PLAIN_PORT"]) == ("tls-and-plain", "1883")
    assert not now.keys() & {"DEVICE_PASSWORD", "VIPTWIN_MQTT_PASSWORD"}


def test_a_broker_that_the_stack_ignored_does_not_lock_its_loggers_out(released, site):
    site.write_text(site.read_text() + '[mqtt]\nurl = "mqtt://broker.example.org"\n')
    refused = released.run("up", site)
    assert refused.returncode == 2 and "Remove `url` from [mqtt]" in refused.stderr
    assert not any(" stop " in call for call in released.calls())
