"""What `viptwin check` says of the data folder, the backups and a broker that is not ours."""

import secrets
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from datetime import UTC, datetime, timedelta
from urllib.parse import urlsplit

from paho.mqtt.client import Client, MQTTMessage

from viptwin.common.database import Database, require_room
from viptwin.common.errors import DamagedError, InputError, UnavailableError
from viptwin.common.hosts import is_loopback
from viptwin.common.progress import unwatched
from viptwin.common.verdict import Verdict
from viptwin.ingest.mqtt.broker import Broker, connect, hang_up, probe, wait
from viptwin.service.backups.backup_file import SITE_FILE, BackupFile
from viptwin.service.backups.rotation import backup_folder, disk_risks, generations, nearest, refuse_kept
from viptwin.service.backups.take import flaws_of
from viptwin.service.storage import change_log, data_files
from viptwin.service.storage.archive import Archive
from viptwin.service.storage.loss_check import read_receipt
from viptwin.site.model import Site

_TAKE_ONE = "Start the service, or run `viptwin backup`."
TOPIC = "$viptwin-check"  # no wildcard matches a leading $, so nobody else hears it
MESSAGES = 2_000  # Mosquitto keeps 1,000 unless told otherwise
QUIET_S = 3.0


def check_data_folder(site: Site) -> Verdict:
    data_dir = site.data_dir
    if not data_dir.is_dir():
        require_room(nearest(data_dir))
        return Verdict(f"{data_dir} is not there yet, and can be made.")
    faults = [database.inspect() for _, database in data_files.present_in(data_dir)]
    if (data_dir / change_log.FILE_NAME).exists():
        with Database(data_dir / change_log.FILE_NAME, change_log.LAYOUT) as database:
            if database.inspect():
                faults.append(f"{database.path} is damaged. It holds nothing of its own, and `serve` rebuilds it.")
    try:
        read_receipt(data_dir)
    except DamagedError as error:
        faults.append(str(error))
    if any(faults):
        raise DamagedError("\n".join(filter(None, faults)))
    with Archive(site) as archive:
        archive.require_whole_folder()
    require_room(data_dir)
    return Verdict(f"{data_dir} can be written. Apart from the store, which is next, every page of its files is sound.")


def check_backups(site: Site) -> Verdict:
    folder = backup_folder(site)
    if nearest(folder.parent) != folder.parent != site.data_dir:
        raise InputError(f"There is no folder {folder.parent}. Mount or create it, or change `folder` under [backup].")
    require_room(nearest(folder))
    found, risks, has_readings = generations(site, folder), disk_risks(site, folder), _has_readings(site)
    refuse_kept(found)
    if not found:
        if has_readings:
            risks.append(f"The readings are in no backup. {_TAKE_ONE}")
        return Verdict(f"none yet in {folder}.", risks)
    with BackupFile(found[-1].path) as latest:
        manifest = latest.manifest
        if not latest.is_whole(unwatched):
            raise DamagedError(f"The latest backup, {latest.path}, is damaged. Check that disk.")
        readings = f"{manifest.readings:,} reading{'s' * (manifest.readings != 1)}"
        if manifest.readings and has_readings is False:  # a data folder that is lost with its store leaves no trace
            raise DamagedError(
                f"The store is empty, but {latest.path} has {readings}. "
                "Stop the service, and run `viptwin restore` with that backup."
            )
        if not latest.has(SITE_FILE):
            risks.append(f"The latest has no site file. {_TAKE_ONE}")
    if datetime.now(UTC) - manifest.made > timedelta(hours=site.backup.every_hours + 1):
        risks.append(f"The latest is overdue. {_TAKE_ONE}")
    return Verdict(
        f"{len(found):,} generation{'s' * (len(found) != 1)} in {folder}. "
        f"The latest, of {manifest.made:%Y-%m-%d %H:%M} UTC, has {readings}.",
        [*risks, *flaws_of(manifest)],
    )


def _has_readings(site: Site) -> bool | None:
    with suppress(InputError, UnavailableError), Archive(site) as archive:  # the store has a verdict of its own
        return bool(archive.store.sensors())
    return None


def verdict(broker: Broker, site_id: str) -> Verdict:
    found, risks, kept, keeps_qos_0 = f"{probe(broker)}.", [], 0, False
    with suppress(UnavailableError):  # a broker may refuse the session, or hang up at the topic
        kept, keeps_qos_0 = _kept_while_away(broker, f"viptwin-check-{site_id}", f"{TOPIC}/{site_id}")
    if kept == MESSAGES:
        found += f" It kept all {MESSAGES:,} test messages for a subscriber that was away."
    elif kept:
        risks.append(
            f"It kept only {kept:,} of {MESSAGES:,} test messages for a subscriber that was away, so it loses readings "
            "while the service is stopped or behind. In Mosquitto, set `max_queued_messages 1000000`."
        )
    else:
        risks.append(
            "It kept no test message for a subscriber that was away, so it may lose readings while the service is "
            f"stopped. Let this login keep a session, and publish and subscribe to {TOPIC}/# at QoS 1."
        )
    if kept and not keeps_qos_0:
        risks.append(
            "It drops messages of QoS 0, which most devices send, while the service is stopped. "
            "In Mosquitto, set `upgrade_outgoing_qos true`."
        )
    url = urlsplit(broker.url)
    if url.scheme == "mqtt" and not is_loopback(url.hostname or ""):
        risks.append(f"The login and the readings cross the network unencrypted. Use mqtts:// in {broker.table}.")
    return Verdict(found, risks)


def _kept_while_away(broker: Broker, session: str, topic: str) -> tuple[int, bool]:
    """How many messages of QoS 1, and whether one of QoS 0."""
    run = secrets.token_bytes(8)
    heard: set[bytes] = set()
    answers: list[object] = []

    def on_message(client: Client, _: object, message: MQTTMessage) -> None:
        if message.topic == topic:
            client.ack(message.mid, message.qos)
            if message.payload.startswith(run):  # and not left by a check that was cut short
                heard.add(bytes(message.payload))

    def visit(opened: ExitStack, session: str | None) -> Client:
        client = connect(broker, session, on_message).client
        client.on_subscribe = client.on_unsubscribe = client.on_publish = lambda *answer: answers.append(answer)
        opened.callback(hang_up, client)
        answers.clear()
        return client

    with ExitStack() as opened:
        client = visit(opened, session)
        client.subscribe(topic, qos=1)
        client.publish(topic, run, qos=1)
        if not _reaches(client, lambda: len(heard), 1):  # a broker that refuses the topic gets no more
            return 0, False
    with ExitStack() as opened:
        client = visit(opened, None)
        client.publish(topic, run + b"once", qos=0)
        for number in range(MESSAGES):
            client.publish(topic, run + b"%d" % number, qos=1)
        _reaches(client, lambda: len(answers), 1 + MESSAGES)
    with ExitStack() as opened:
        client = visit(opened, session)
        _reaches(client, lambda: len(heard), 2 + MESSAGES)
        client.unsubscribe(topic)
        _reaches(client, lambda: len(answers), 1)
    return len(heard - {run, run + b"once"}), run + b"once" in heard


def _reaches(client: Client, count: Callable[[], int], goal: int) -> bool:
    """It gives up once the count stands still."""
    last, since = count(), time.monotonic()
    while last < goal and time.monotonic() - since < QUIET_S:
        wait(client, 0.25)
        if client.loop_read() or client.loop_write():
            break
        if count() > last:
            last, since = count(), time.monotonic()
    return count() >= goal
