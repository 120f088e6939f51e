"""The embedded broker as the site file describes it, and whether that is safe."""

from datetime import UTC, datetime, timedelta

from viptwin.common.errors import InputError
from viptwin.common.verdict import Verdict
from viptwin.ingest.inbox import Inbox
from viptwin.ingest.mqtt import devices
from viptwin.ingest.mqtt.embedded.certificates import GivenCertificate, OwnCertificate
from viptwin.ingest.mqtt.embedded.server import EmbeddedBroker, Network, listen
from viptwin.service.storage.locks import is_serving
from viptwin.site.model import Site

RENEW_WITHIN = timedelta(days=14)


def own_prefix(site: Site) -> str:
    return f"viptwin/{site.site.id}/"


def embedded_broker(site: Site, inbox: Inbox) -> EmbeddedBroker:
    mqtt, alert_topic = site.mqtt, site.alerts.topic or f"viptwin-alerts/{site.site.id}"
    network = Network(
        site.data_dir, own_prefix(site), alert_topic, mqtt.plain_port, mqtt.names, mqtt.cert_file, mqtt.key_file
    )
    return EmbeddedBroker(inbox, mqtt.host, mqtt.listening_port, network if mqtt.is_on_network else None)


def verdict(site: Site) -> Verdict:
    mqtt = site.mqtt
    if not is_serving(site.data_dir):
        listen(mqtt.host, mqtt.listening_port).close()
        if mqtt.is_on_network and mqtt.plain_port is not None:
            listen(mqtt.host, mqtt.plain_port, "plain_port").close()
    place = f"embedded, on {mqtt.host} port {mqtt.listening_port}"
    if not mqtt.is_on_network:
        return Verdict(f"{place}, for this machine only.")
    given = GivenCertificate(mqtt.cert_file, mqtt.key_file) if mqtt.cert_file else None
    if given and given.expires < datetime.now(UTC):
        raise InputError(_expiry(given))
    count = len(logins(site))
    return Verdict(f"{place}, with TLS and {count:,} device login{'' if count == 1 else 's'}.", risks(site, given))


def risks(site: Site, certificate: OwnCertificate | GivenCertificate | None) -> list[str]:
    found = []
    if site.mqtt.is_on_network and site.mqtt.plain_port is not None:
        found.append(
            f"Passwords and readings sent to port {site.mqtt.plain_port} can be read on the network. "
            "Move its devices to TLS, and remove `plain_port` under [mqtt]."
        )
    if isinstance(certificate, GivenCertificate):
        certificate.refresh()
        if certificate.expires < datetime.now(UTC) + RENEW_WITHIN:
            found.append(_expiry(certificate))
    return found


def logins(site: Site) -> list[devices.Login]:
    if not (site.data_dir / devices.FILE_NAME).exists():
        return []
    with devices.Devices(site.data_dir) as opened:
        return opened.logins()


def _expiry(certificate: GivenCertificate) -> str:
    return (
        f"Devices refuse the broker's certificate from {certificate.expires:%Y-%m-%d}, when it expires. "
        "Renew `cert_file` under [mqtt]."
    )
