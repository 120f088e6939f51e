"""The kinds of fault in the fault run. Each is one that viptwin must come through without losing a reading."""

import shutil
import signal
import subprocess
from contextlib import contextmanager

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.servers import wait_for
from tests.twin.service.running import VIPTWIN, viptwin, zero_page
from viptwin.records.load import load_site
from viptwin.service.storage.locks import lock
from viptwin.service.storage.loss_check import read_receipt

KINDS = ("kill viptwin", "restart the broker", "stop InfluxDB", "stall InfluxDB", "refuse writes")
MORE_KINDS = (
    "drop the database",
    "put back an older store",
    "damage the change log",
    "damage the alert log",
    "delete the inbox",
    "set the clock back",
    "set the clock forward",
    "take the client id",
    "kill a backup",
)
MOSQUITTO_KINDS = ("restart the broker", "take the client id")
PATIENCE_S = 200


class InjectedFaults:
    """Each kind is the method of its name: it does its harm, yields while messages flow, and mends."""

    def __init__(self, site_file, service, broker, influxdb, clock):
        self.site_file, self.site = site_file, load_site(site_file)
        self.service, self.broker, self.influxdb, self.clock = service, broker, influxdb, clock
        self.data, self.backup = self.site.data_dir, site_file.with_name("backup.zip")
        self.store_folder = getattr(influxdb, "engine", influxdb).directory
        self.older_folder = self.store_folder.with_name("older")
        self.older_serial = 0

    def prepare(self, kind):
        """Before the messages that precede the fault."""
        if kind == "put back an older store":
            self.influxdb.stop()
            shutil.copytree(self.store_folder, self.older_folder)
            with lock(self.data, "write"):  # the receipt of a write that the copy has may be on its way
                self.older_serial = self.serial()
            self.influxdb.start()
        if kind == "refuse writes" or kind in MORE_KINDS:  # these are meant for a service that has started
            wait_for(lambda: self.service.get("/healthz")[0], PATIENCE_S)

    def during(self, kind):
        return contextmanager(getattr(self, kind.replace(" ", "_").lower()))()

    def serial(self):
        receipt = read_receipt(self.data)
        return receipt.serial if receipt else 0

    def wait_until_failing(self, part):
        wait_for(lambda: part in self.service.failing(), PATIENCE_S)

    def restore(self, *arguments):
        self.service.stop()
        viptwin("restore", self.site_file, *arguments)
        self.service.start()

    def kill_viptwin(self):
        self.service.stop(signal.SIGKILL)
        yield
        self.service.start()

    def restart_the_broker(self):
        self.broker.stop()
        yield
        self.broker.start()

    def stop_influxdb(self):
        self.influxdb.stop()
        yield
        self.influxdb.start()

    def stall_influxdb(self):
        self.influxdb.pause()
        yield
        self.influxdb.resume()

    def refuse_writes(self):
        self.service.refuse_writes(True)
        yield
        self.service.refuse_writes(False)

    def drop_the_database(self):
        """Straight after a backup, since what came later would be lost by any means."""
        wait_for(self.serial, PATIENCE_S)
        self.service.stop()
        viptwin("backup", self.site_file, "--out", self.backup)
        self.influxdb.drop(self.site.store.bucket)
        self.service.start()
        self.wait_until_failing("readings")
        yield
        self.restore(self.backup)

    def put_back_an_older_store(self):
        """Whatever viptwin wrote to the older one would be lost when the right one returns."""
        wait_for(lambda: self.serial() > self.older_serial, PATIENCE_S)
        right_folder = self.store_folder.with_name("right")
        self.influxdb.stop()
        self.store_folder.rename(right_folder)
        self.older_folder.rename(self.store_folder)
        self.influxdb.start()
        yield
        self.wait_until_failing("readings")
        self.influxdb.stop()
        shutil.rmtree(self.store_folder)
        right_folder.rename(self.store_folder)
        self.influxdb.start()

    def damage_the_change_log(self):
        self.service.stop(signal.SIGKILL)
        zero_page(self.data / "twin.sqlite3", "changes")
        self.service.start()
        yield

    def damage_the_alert_log(self):
        self.service.stop(signal.SIGKILL)
        zero_page(self.data / "alerts.sqlite3", "alerts")
        self.service.start()
        yield
        self.wait_until_failing("data folder")
        self.restore("--accept-loss")

    def delete_the_inbox(self):
        (self.data / "inbox.sqlite3").unlink()
        yield
        wait_for((self.data / "inbox.sqlite3").exists, PATIENCE_S)

    def set_the_clock_back(self):
        self.clock.set(days=-3)
        yield
        self.clock.set(days=0)

    def set_the_clock_forward(self):
        self.clock.set(days=365)
        yield
        self.clock.set(days=0)

    def take_the_client_id(self):
        """By a client that acknowledges nothing. What a second viptwin takes is in that one's store."""
        rival = Client(
            CallbackAPIVersion.VERSION2, f"viptwin-{self.site.site.id}", clean_session=False, manual_ack=True
        )
        rival.reconnect_delay_set(0.2, 0.2)
        rival.connect("127.0.0.1", self.broker.port)
        rival.loop_start()
        yield
        rival.disconnect()
        rival.loop_stop()

    def kill_a_backup(self):
        folder = self.backup.parent
        left = set(folder.glob(".viptwin-backup-*/locked"))
        with subprocess.Popen([VIPTWIN, "backup", self.site_file, "--out", self.backup]) as backup:
            yield
            wait_for(lambda: set(folder.glob(".viptwin-backup-*/locked")) - left or backup.poll() is not None)
            backup.kill()
        assert len(list(folder.glob(".viptwin-backup-*/locked"))) <= 1
