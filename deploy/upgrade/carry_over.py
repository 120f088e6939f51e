"""Take over what a stack with a Mosquitto held. It runs in viptwin's container, while the service is stopped.

The arguments are the step, `login-and-backups` or `queue`, and the site file.
"""

import os
import secrets
import shutil
import sys
import time
from pathlib import Path

from paho.mqtt.client import MQTTMessage

from viptwin.common.errors import InputError, UnavailableError
from viptwin.ingest.inbox import Inbox
from viptwin.ingest.message import Message
from viptwin.ingest.mqtt.broker import WINDOW, Broker, connect, hang_up, wait
from viptwin.ingest.mqtt.devices import Devices
from viptwin.site.load import load_site_file
from viptwin.site.model import Site

MOSQUITTO_URL = os.environ.get("MOSQUITTO_URL", "mqtt://mosquitto:1883")
OLD_BACKUPS = Path(os.environ.get("OLD_BACKUPS", "/old-backups"))
END_TOPIC = "viptwin-upgrade/end"
PATIENCE_S = 60


def keep_login(site: Site) -> None:
    with Devices(site.data_dir) as devices:
        if not any(login.name == "device" for login in devices.logins()):
            # It was the only login, so whatever follows the alerts uses it too.
            devices.add("device", os.environ["DEVICE_PASSWORD"].encode(), ["#"], reads_alerts=True)


def copy_backups(folder: Path) -> None:
    for old in filter(Path.is_file, OLD_BACKUPS.rglob("*")):
        if not (new := folder / old.relative_to(OLD_BACKUPS)).exists():
            new.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(old, part := new.with_name(f".{new.name}.part"))
            with part.open("rb") as copy:
                os.fsync(copy)
            part.replace(new)
            print(f"Copied the backup {new.name}.", file=sys.stderr)


def is_from_device(message: MQTTMessage) -> bool:
    """The session also follows one of the broker's own counts."""
    return message.topic != END_TOPIC and not message.topic.startswith("$SYS/")


def take_queue(site: Site) -> None:
    """A session's queue keeps its order, so it is empty once a message that we add to it has come back."""
    end, taken, is_empty = secrets.token_hex().encode(), 0, False
    held: list[MQTTMessage] = []
    session = site.mqtt.client_id or f"viptwin-{site.site.id}"
    # MQTT 3.1.1 has no properties, so no message can be unreadable.
    client = connect(Broker(MOSQUITTO_URL), session, lambda *given: held.append(given[2]), may_use_5=False).client
    client.subscribe(END_TOPIC, 1)
    client.publish(END_TOPIC, end, 1)
    heard_at = time.monotonic()
    with Inbox(site.data_dir) as inbox:
        while not is_empty:
            wait(client, 0.25)
            is_lost = any(client.loop_read() for _ in range(WINDOW))
            if held:
                heard_at, now_ms = time.monotonic(), time.time_ns() // 1_000_000
                queued = [Message(now_ms, "", each.topic, each.payload) for each in held if is_from_device(each)]
                inbox.add(queued)
                taken, is_empty = taken + len(queued), any(each.payload == end for each in held)
                for each in held:
                    client.ack(each.mid, each.qos)
                held.clear()
            if is_lost or client.loop_write() or client.loop_misc() or time.monotonic() - heard_at > PATIENCE_S:
                raise UnavailableError("Mosquitto did not hand over its whole queue. Run deploy/up again.")
    hang_up(client)
    print(f"Took {taken:,} messages from Mosquitto's queue.", file=sys.stderr)


def main() -> None:
    try:
        site = load_site_file(Path(sys.argv[2]))
        if sys.argv[1] == "queue":
            take_queue(site)
        else:
            keep_login(site)
            copy_backups(Path(os.environ["VIPTWIN_BACKUP_FOLDER"]))
    except (InputError, UnavailableError, OSError) as error:
        sys.exit(f"Error: {error}")


if __name__ == "__main__":
    main()
