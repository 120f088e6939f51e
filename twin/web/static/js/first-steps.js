// What to do next on a site where no panel has a reading yet.

import { get } from "./api.js";
import { h } from "./dom.js";
import { counted } from "./format.js";
import { card, sensorLink, someOf } from "./parts.js";

const EXAMPLES = { heat_flux: 4.1, t_inner: 20.5, t_outer: 3.2, rh_inner: 45, rh_outer: 80 };
const quoted = (text) => `'${text.replaceAll("'", `'\\''`)}'`;

function command(broker, topic, sensors, needsLogin) {
  const { protocol, host } = new URL(broker ?? "mqtt://127.0.0.1");
  const payload = JSON.stringify(Object.fromEntries(sensors.map(({ id, role }) => [id, EXAMPLES[role] ?? 1.5])));
  const login = needsLogin ? " --cafile CA_FILE -u logger-1 -P PASSWORD" : "";
  return `mosquitto_pub -q 1${login} -L ${quoted(`${protocol}//${broker ? host : "HOST:PORT"}/${topic}`)} -m ${quoted(payload)}`;
}

export async function firstSteps({ site, strays }) {
  const { broker, is_embedded: isEmbedded, needs_login: needsLogin, sensors, unknown } = await get("page/start");
  const topic = `viptwin/${site.id}/logger-1`;
  const sensorsView = h("a", { href: "#/sensors" }, "Sensors");
  const steps = [
    unknown.total > 0 &&
      h(
        "li",
        h("strong", "Readings arrive, but from sensors that no panel uses: "),
        someOf(unknown, sensorLink),
        ". Open one to connect it to its panel. What has arrived is kept, and then counts.",
      ),
    strays.rejected > 0 &&
      h(
        "li",
        h("strong", `${counted(strays.rejected, "message")} could not be used. `),
        sensorsView,
        " gives the reason.",
      ),
    needsLogin &&
      h(
        "li",
        "Give each device a login with ",
        h("code", "viptwin device add site.toml logger-1"),
        ", which prints its password and CA file.",
      ),
    h(
      "li",
      "Publish readings by MQTT to ",
      broker ? h("code", broker) : "the address in the service’s log",
      isEmbedded &&
        !needsLogin && [
          ", which only the service’s own machine reaches until you set ",
          h("code", 'host = "0.0.0.0"'),
          " under ",
          h("code", "[mqtt]"),
        ],
      ". Put real values in place of these, for a reading stays in the record.",
      h("pre", command(broker, topic, sensors.length ? sensors : [{ id: "SENSOR-ID" }], needsLogin)),
    ),
    h("li", "Or load logger files with ", h("code", "viptwin import"), "."),
    h("li", "Then check the wiring under ", h("a", { href: "#/commission" }, "Commission"), "."),
  ];
  return card("Getting started", null, h("ul.prose", steps));
}
