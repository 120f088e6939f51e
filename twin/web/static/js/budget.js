// Expected failures by year.

import { chart } from "./chart.js";
import { h } from "./dom.js";
import { fixed, range } from "./format.js";
import { card, empty, table } from "./parts.js";

const BUDGET_YEARS_AHEAD = 10;

export function budget(years) {
  const title = "Expected failures by year";
  if (!years.length) return card(title, null, empty("There is no forecast before the first readings."));
  const forecast = years.map(({ year, panels }) => ({ time: Date.UTC(year, 0), ...panels }));
  const when = (time) => `By the end of ${new Date(time).getUTCFullYear()}`;
  const total = (index) => Math.round(years[index]?.panels.p50 ?? 0);
  const rows = years.slice(0, BUDGET_YEARS_AHEAD + 1).map((row, i) => ({ ...row, added: total(i) - total(i - 1) }));
  return card(
    title,
    `How many of today’s panels fail or pass their limit in each year, and how many will have by its end if none is replaced. ${years[0].year} includes all earlier failures, seen or not. A panel with a known leak counts when it reaches its limit.`,
    h(
      "div.beside",
      chart({
        name: "expected failures",
        unit: "panels",
        forecast,
        from: forecast[0].time,
        to: forecast.at(-1).time,
        write: fixed,
        when,
        leastStep: 1,
        height: 400,
      }),
      table(
        "Expected failures",
        [
          { label: "Year", cell: (row) => String(row.year) },
          { label: "In that year", numeric: true, cell: (row) => h("strong", fixed(row.added)) },
          {
            label: "In all (90 % range)",
            numeric: true,
            cell: ({ panels }) => `${fixed(panels.p50)} (${range(panels, fixed)})`,
          },
        ],
        rows,
      ),
    ),
  );
}
