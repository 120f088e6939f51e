"""The site's id, its brokers and its alert addresses."""

import re

from viptwin.common.spelling import suggest
from viptwin.ingest.mqtt.login import credentials_prefix
from viptwin.site.checks.rules import Problems, plain_name
from viptwin.site.model import Site
from viptwin.site.problems import SiteProblem
from viptwin.site.services import Mqtt


def check_services(site: Site) -> Problems:
    yield from plain_name(("site", "id"), site.site.id)
    if re.search("[/+#]", site.site.id):
        yield SiteProblem(("site", "id"), "The id is part of the MQTT topic, so it cannot hold /, + or #. Remove them.")
    prefixes: dict[str, str] = {}
    for name in site.brokers:
        if (other := prefixes.setdefault(credentials_prefix(name), name)) != name:
            yield SiteProblem(("brokers", name), f'It would share its login\'s variables with "{other}". Rename it.')
    for key, broker in [(("mqtt",), site.mqtt), *((("brokers", name), b) for name, b in site.brokers.items())]:
        if (broker.ca_file or broker.cert_file) and (broker.url or "").startswith("mqtt:"):
            yield SiteProblem((*key, "url"), "Certificates are given, but mqtt:// is not encrypted. Use mqtts://.")
        if broker.key_file and not broker.cert_file:
            yield SiteProblem((*key, "key_file"), "A key needs its certificate. Add cert_file.")
    buildings = sorted({panel.building for panel in site.panels if panel.building})
    for name in site.alerts.buildings:
        if name not in buildings:
            hint = suggest(name, buildings) if buildings else f'Give its panels building = "{name}".'
            yield SiteProblem(("alerts", "buildings", name), f"No panel stands in this building. {hint}")
    yield from _check_embedded_broker(site.mqtt)


def _check_embedded_broker(mqtt: Mqtt) -> Problems:
    if mqtt.is_on_network:
        if mqtt.plain_port and mqtt.plain_port == mqtt.listening_port:
            yield SiteProblem(("mqtt", "plain_port"), "This is `port` too, which speaks TLS. Give each its own.")
        if mqtt.ca_file and not mqtt.cert_file:
            yield SiteProblem(("mqtt", "ca_file"), "Add the broker's cert_file, or remove this and viptwin makes both.")
    elif not mqtt.url:
        for key in ("plain_port", "names", "cert_file"):
            if getattr(mqtt, key):
                yield SiteProblem(("mqtt", key), 'This is unused until the broker has a host such as "0.0.0.0".', True)
    elif mqtt.model_fields_set & {"host", "port"} == {"port"}:  # a container sets both, whatever the site
        yield SiteProblem(
            ("mqtt", "port"), "This is the embedded broker's. Put another broker's port in its url.", True
        )
