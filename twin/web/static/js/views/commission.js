// Whether each panel is wired and described rightly, while its wall is still open.

import { get, queryString } from "../api.js";
import { fill, h, setAddress } from "../dom.js";
import { duration, fixed, milli, moment, precise, reading } from "../format.js";
import { paged } from "../paged.js";
import { badge, empty, field, heading, joined, panelLink, prose, sensorLink, toggle } from "../parts.js";
import { roleName } from "../words.js";

const REFRESH_MS = 5_000;
const STALE_MS = 2 * 3_600_000;
const VERDICTS = { check: ["limit_exceeded", "Check"], waiting: ["unmeasured", "Waiting"], ok: ["ok", "OK"] };

const cell = (label, value, note) => h("div", h("dt", label), h("dd", value, note && h("small", note)));

function panelCheck(check, now) {
  const shown = (value, write, unit) => (value === null ? "–" : h("strong", `${write(value)}\u00a0${unit}`));
  const age = (time) => now - Date.parse(time) > STALE_MS && ` ${duration(now - Date.parse(time))} ago`;
  const over = check.minutes > 0 && `mean of ${duration(check.minutes * 60_000)}`;
  return h(
    "article.check",
    h("div.titled", h("h3", panelLink(check.id)), badge(...VERDICTS[check.verdict]), h("span.note", check.place)),
    h("p", prose(check.summary)),
    check.findings.map(({ evidence, fix }) =>
      h("div.finding", h("p", prose(evidence)), h("p", h("strong", "Fix: "), prose(fix))),
    ),
    check.values.length > 0 &&
      h(
        "dl.values",
        check.difference_kelvin !== null &&
          cell(
            "ΔT",
            shown(check.difference_kelvin, (value) => fixed(value, 1), "K"),
            over,
          ),
        check.heat_flux !== null && [
          cell(
            "Mean flux",
            shown(check.heat_flux, (value) => precise(Number(value.toPrecision(3))), "W/m²"),
            over,
          ),
          cell("Implied λ", shown(check.lambda_implied, milli, "mW/(m·K)"), `expected ${milli(check.lambda_expected)}`),
        ],
        check.values.map(({ sensor, role, time, value, unit }) =>
          cell(roleName(role), time ? reading(value, unit) : "No reading", [sensorLink(sensor), time && age(time)]),
        ),
      ),
  );
}

export default async function commission({ query, pulse }) {
  const clockError = Date.parse(pulse.now) - Date.now();
  let verdict = Object.hasOwn(VERDICTS, query.get("verdict")) ? query.get("verdict") : "";
  const search = h("input", { type: "search", maxlength: 200, autocomplete: "off", value: query.get("q") });
  const numbers = Object.fromEntries(Object.keys(VERDICTS).map((name) => [name, h("span.number")]));
  const freshness = h("p.note");
  const list = paged({
    size: 20,
    async load(offset, limit) {
      if (list.element.isConnected && location.hash.startsWith("#/commission"))
        setAddress(`#/commission${queryString({ q: search.value, verdict, from: offset })}`);
      const page = await get("api/commissioning", { q: search.value, verdict, offset, limit });
      for (const [name, number] of Object.entries(numbers)) fill(number, fixed(page.counts[name]));
      fill(
        freshness,
        joined(
          [
            page.as_of ? `Readings to ${moment(page.as_of)}.` : "No panel has a reading yet.",
            "This list keeps itself up to date.",
          ],
          " ",
        ),
      );
      return page;
    },
    draw: (checks) =>
      checks.length ? checks.map((check) => panelCheck(check, Date.now() + clockError)) : empty("No panel matches."),
  });

  function choose(chosen) {
    verdict = chosen;
    list.show();
  }

  async function refresh() {
    if (!list.element.isConnected) return;
    const isInUse = list.element.firstChild.contains(document.activeElement) || !getSelection().isCollapsed;
    if (!document.hidden && !isInUse && !list.element.ariaBusy) await list.refresh();
    setTimeout(refresh, REFRESH_MS);
  }

  search.oninput = () => list.show();
  await list.show(Math.max(0, Number.parseInt(query.get("from"), 10) || 0));
  setTimeout(refresh, REFRESH_MS);
  const options = Object.entries(VERDICTS).map(([name, look]) => [name, [badge(...look), numbers[name]]]);
  return [
    heading(
      "Commission",
      "Whether each panel is wired and described rightly. Look here before the wall is closed. A slow leak shows only later, in the alerts.",
    ),
    h(
      "section.card",
      h("h2.unseen", "Panels"),
      h(
        "div.card-title",
        toggle("Verdict", [["", "All"], ...options], verdict, choose),
        h(
          "div",
          { role: "search" },
          field(h("span.unseen", "Search"), Object.assign(search, { placeholder: "Panel, place or sensor" })),
        ),
      ),
      freshness,
      list.element,
    ),
  ];
}
