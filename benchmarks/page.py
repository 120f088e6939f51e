"""The fleet page in Chromium at 100 and at 10,000 panels, beside a page that loads the report and shows every row.

    python -m benchmarks.page [--panels 10000] [--repeats 7]

The reports are made up: one panel in a hundred has vented, and all stand on one facade, which is the worst case.
Each time runs in the browser, from the action to the first frame that shows its result.
"""

import argparse
import statistics

from tests.twin.web.browser import DESKTOP, chromium, visit
from tests.twin.web.fakes import FakeBackend, band, building_of
from viptwin.report import BatchReport
from viptwin.web.server import WebServer

TIMED = """async () => {
  const frame = () => new Promise((next) => requestAnimationFrame(() => setTimeout(next)));
  const one = (selector) => document.querySelector(selector);
  const set = (name, value) => {
    const control = one(`[name=${name}]`);
    control.value = value;
    control.dispatchEvent(new Event("input", { bubbles: true }));
  };
  const watched = %r;
  const before = one(watched);
  const start = performance.now();
  %s;
  do await frame(); while (one(watched) === before || one("[aria-busy], .plot:empty"));
  return performance.now() - start;
}"""
DRAG = """const at = (clientX) => ({ pointerId: 1, clientX, clientY: 0 });
  one('.plot').onpointerdown(at(0));
  one('.plot').onpointermove(at(30));
  one('.plot').onpointerup(at(30))"""
ACTIONS = {  # where it starts, and what is done
    "open the fleet after an update": ("alerts", "location.hash = '#/'"),
    "search": ("", "set('q', 'room 7')"),
    "sort": ("", "set('sort', 'id')"),
    "filter by status": ("", "one('#panels .toggle button:last-child').click()"),
    "next page": ("", "one('.pager button:last-child').click()"),
    "elevation: zoom in": ("", "one('.plot').dispatchEvent(new KeyboardEvent('keydown', { key: '+' }))"),
    "elevation: one step of a drag": ("", DRAG),
    "open a panel": ("", "one('#panels a.id').click()"),
    "open the building figures": ("alerts", "location.hash = '#/building'"),
    "open the batches": ("alerts", "location.hash = '#/batches'"),
    "open an evidence sheet": ("batches", "one('[aria-label=Batches] a').click()"),
    "choose a building": ("", "one('[aria-label=Buildings] a').click()"),
    "baseline: every row of the report": (
        "alerts",
        """const { panelColumns } = await import("./static/js/panel-list.js");
        const { table } = await import("./static/js/parts.js");
        const report = await (await fetch("api/report")).json();
        one("main").replaceChildren(table("Panels", panelColumns(report.as_of), report.panels))""",
    ),
}


def as_portfolio(site, report):
    """Ten buildings, and batches of 50."""
    panels = [
        one.model_copy(update={"building": f"house {n % 10}", "batch": f"B{n // 50}"})
        for n, one in enumerate(site.panels)
    ]
    figures = dict.fromkeys(("pressure_rise_mbar_per_year", "moisture_gain_percent_per_year", "service_life_years"))
    counts = {"panels": 50, "measured_panels": 33, "vented_panels": 0, "leaking_panels": 0}
    pooled = counts | dict.fromkeys(figures, band(2, 0.3)) | {"data_sheet": figures, "times_data_sheet": None}
    batches = [BatchReport(id=one.batch, type=one.type, **pooled) for one in panels[::50]]
    site = type(site).model_validate(site.model_dump(exclude_unset=True) | {"panels": panels})
    return site, report.model_copy(update={"batches": batches})


def measure(browser, panels, repeats):
    statuses = {f"P-{n}": "vented" if n % 100 == 7 else "ok" if n % 3 else "unmeasured" for n in range(panels)}
    backend = FakeBackend(*building_of(statuses, columns=round(1.3 * panels**0.5), per_facade=panels))
    backend.site, backend.current = as_portfolio(backend.site, backend.current)
    server = WebServer(backend, "127.0.0.1", 0)
    server.start()
    page = browser.new_page(viewport=DESKTOP)
    medians = {}
    for name, (view, action) in ACTIONS.items():
        times = []
        for _ in range(repeats):
            backend.current = backend.current.model_copy()  # nothing is left over from the last report
            visit(page, f"{server.url}/#/{view}")
            if view:
                backend.current = backend.current.model_copy()
            if action is DRAG:
                page.locator(".plot").press("+")
                page.locator(".zoomed").wait_for()
            table = "main table" if view else "#panels table"
            watched = ".facade .plot > svg" if name.startswith("elevation") else table
            times.append(page.evaluate(TIMED % (watched, action)))
            page.evaluate("sessionStorage.clear()")  # the chosen building
        medians[name] = statistics.median(times)
    page.close()
    server.stop()
    return medians


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--panels", type=int, default=10_000)
    parser.add_argument("--repeats", type=int, default=7)
    options = parser.parse_args()
    with chromium() as browser:
        small, large = (measure(browser, panels, options.repeats) for panels in (100, options.panels))
    print(f"{'median ms':36}{'100 panels':>12}{f'{options.panels:,} panels':>16}")
    for name in ACTIONS:
        print(f"{name:36}{small[name]:12.0f}{large[name]:16.0f}")


if __name__ == "__main__":
    main()
