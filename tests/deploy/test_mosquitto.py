"""deploy/mosquitto in the real Mosquitto, with viptwin's own client. Only the paths and the ports differ."""

import getpass
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.servers import Server, free_port, program, wait_for
from viptwin.common.errors import UnavailableError
from viptwin.ingest.mqtt.broker import Broker, probe, publish_retained
from viptwin.service.broker import check_outside

SHIPPED = Path(__file__).parents[2] / "deploy" / "mosquitto"
SESSION = ("-t", "viptwin/hall/#", "-q", "1", "-c", "-i", "viptwin-hall")


class OwnBroker(Server):
    def __init__(self, directory):
        super().__init__(directory)
        self.logger_port, self.certificate = free_port(), directory / "server.crt"
        make = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout server.key -out server.crt"
        names = "-subj /CN=127.0.0.1 -addext subjectAltName=IP:127.0.0.1"
        subprocess.run([program("openssl"), *make.split(), *names.split()], cwd=directory, check=True)
        for name, users in {"logger-passwords": ("north", "south"), "viptwin-password": ("viptwin",)}.items():
            (directory / name).write_text("".join(f"{user}:{user}-password\n" for user in users))
            subprocess.run([program("mosquitto_passwd"), "-U", directory / name], check=True)
        shutil.copy(SHIPPED / "logger-acl", directory)

    def command(self):
        text = (SHIPPED / "mosquitto.conf").read_text()
        for folder in ("/etc/mosquitto/certs", "/etc/mosquitto", "/var/lib/mosquitto"):
            text = text.replace(folder, str(self.directory))
        text = text.replace("listener 8883", f"listener {self.logger_port} 127.0.0.1")
        text = text.replace("listener 8884", f"listener {self.port} 127.0.0.1")
        text = text.replace("log_dest syslog", f"log_dest stderr\nuser {getpass.getuser()}")
        (self.directory / "mosquitto.conf").write_text(text)
        return [program("mosquitto"), "-c", self.directory / "mosquitto.conf"]

    def login(self, user, port=None, password=None):
        url = f"mqtts://127.0.0.1:{port or (self.port if user == 'viptwin' else self.logger_port)}"
        return Broker(url, username=user, password=password or f"{user}-password", ca_file=self.certificate)

    def client(self, name, user, *arguments, lines=None):
        login = self.login(user)
        command = [program(name), "-h", "127.0.0.1", "-p", login.url.rpartition(":")[2], "--cafile", login.ca_file]
        command += ["-u", user, "-P", login.password, *arguments]
        return subprocess.run(command, input=lines, capture_output=True, text=True, timeout=120, check=False)


@pytest.fixture
def broker(tmp_path):
    with OwnBroker(tmp_path) as server:
        yield server


def test_only_a_right_login_gets_in_and_a_refusal_is_logged(broker):
    wrong = [broker.login(None, broker.port), broker.login(None), broker.login("north", password="guess")]
    for login in [*wrong, broker.login("north", broker.port), broker.login("viptwin", broker.logger_port)]:
        with pytest.raises(UnavailableError, match="refused the login"):
            probe(login)
    wait_for(lambda: "not authorised" in broker.log.read_text())


def test_a_logger_writes_only_its_own_topic_and_reads_nothing(broker):
    publish_retained(broker.login("north"), "viptwin/hall/north", b"reading")
    publish_retained(broker.login("viptwin"), "viptwin-alerts/hall", b"alert")
    for topic in ("viptwin/hall/north", "viptwin-alerts/hall"):
        with pytest.raises(UnavailableError, match="Not authorized"):
            publish_retained(broker.login("south"), topic, b"not south's")
    assert broker.client("mosquitto_sub", "south", "-t", "#", "-W", "1").stdout == ""
    seen = broker.client("mosquitto_sub", "viptwin", "-t", "#", "-C", "2", "-W", "60").stdout
    assert sorted(seen.split()) == ["alert", "reading"]


def test_the_queue_outlasts_a_restart_a_check_and_a_logger_with_viptwins_id(broker):
    assert broker.client("mosquitto_sub", "viptwin", *SESSION, "-E").returncode == 0
    numbers = [str(number) for number in range(5000)]
    for qos, part in (("0", numbers[:50]), ("1", numbers[50:2500]), ("1", numbers[2500:])):
        publish = ("-t", "viptwin/hall/north", "-q", qos, "-i", "viptwin-hall", "-l")
        broker.client("mosquitto_pub", "north", *publish, lines="\n".join(part) + "\n")
        probe(broker.login("viptwin"))
        broker.restart()
    assert not check_outside(broker.login("viptwin"), "hall").risks
    received = broker.client("mosquitto_sub", "viptwin", *SESSION, "-C", str(len(numbers)), "-W", "20")
    assert sorted(received.stdout.split(), key=int) == numbers
