"""The dashboards. They read the derived tables of `viptwin.derived.tables`, never the raw readings.

A table of the present has one row a key at a fixed time, so its queries take no time filter.
No query uses $__interval: over a long range Grafana makes it "1y", which InfluxQL refuses.
"""

from collections.abc import Mapping

from viptwin.grafana.widgets import (
    CHOSEN_SITE,
    Json,
    band,
    choice,
    dashboard,
    fixed,
    graph,
    override,
    stat,
    table,
    words,
)
from viptwin.ingest.stores.line_protocol import ABSENT
from viptwin.report import STATUSES

# The regex format escapes whatever an id holds. A quoted variable would not.
THIS_PANEL = '"panel" =~ /^${panel:regex}$/'
THIS_SENSOR = '"sensor" =~ /^${sensor:regex}$/'
PRESSURE_COLUMNS = {"Tag, mbar": "rfid_pressure", "va-Q-check, mbar": "va_q_check"}
# A row that is written again keeps a value that it has lost, and names it as absent.
HAS_PRESSURE = " OR ".join(f'("{role}" >= 0 AND "{ABSENT}" !~ /,{role},/)' for role in PRESSURE_COLUMNS.values())

STATUS_WORDS = words(
    {
        "vented": ("Vented", "dark-red"),
        "limit_exceeded": ("Past its limit", "dark-red"),
        "leak": ("Leaking", "orange"),
        "limit_soon": ("Near its limit", "orange"),
        "sensor": ("Sensor fault", "purple"),
        "batch": ("Bad batch", "orange"),
        "unmeasured": ("Unmeasured", "text"),
        "ok": ("Healthy", "green"),
        "removed": ("Removed", "text"),
    }
)
BEYOND = [{"type": "special", "options": {"match": "empty", "result": {"text": "beyond 200 years"}}}]
LIMIT_DATES = {
    "Limit, earliest": "limit_date_p05",
    "Limit, likely": "limit_date_p50",
    "Limit, latest": "limit_date_p95",
}
ALERT_COLUMNS = {"Kind": "kind", "Confidence": "confidence", "Next step": "next_step", "Evidence": "evidence"}
PANEL_LINK = override(
    "Panel",
    links=[
        {
            "title": "Open this panel",
            "url": "/d/viptwin-panel?var-site=${site}&var-panel=${__value.raw:percentencode}",
        }
    ],
)
STATE_COLUMNS = [
    override("Status", mappings=STATUS_WORDS, custom_cellOptions={"type": "color-text"}),
    override("Chance of failure", unit="percentunit", decimals=0),
    override("λ, mW/(m·K)", decimals=1),
    *(override(name, mappings=BEYOND) for name in LIMIT_DATES),
]


def _fields(names: Mapping[str, str], form: str = "{}") -> str:
    """A SELECT list from {label: field}, with each field put into `form`."""
    return ", ".join(form.format(f'"{field}"') + f' AS "{label}"' for label, field in names.items())


def _keys(key: str, table_name: str, field: str) -> str:
    """The keys that have rows. SHOW TAG VALUES asks the index, which can keep deleted ones."""
    return f'SELECT "{key}" FROM (SELECT last("{field}") FROM "{table_name}" GROUP BY "{key}")'


def _quantiles(label: str, field: str) -> dict[str, str]:
    return {f"{label}, 5 %": f"{field}_p05", label: f"{field}_p50", f"{label}, 95 %": f"{field}_p95"}


STATE = ", ".join(
    [
        _fields({"Status": "status", "Building": "building", "Place": "place", "Zone": "zone"}),
        _fields({"λ, mW/(m·K)": "lambda_p50"}, "{} * 1000"),
        _fields(LIMIT_DATES | {"Chance of failure": "failure_probability", "Rests on": "basis"}),
    ]
)


def _products() -> Json:
    pooled = {"Air, mbar a year": "pressure_rise_mbar_per_year", "Water, % a year": "moisture_gain_percent_per_year"}
    names = {"Type": "type", "Batch": "batch", "Alert": "alert", "Panels": "panels", "Measured": "measured_panels"}
    names |= {"Vented": "vented_panels", "Leaking": "leaking_panels"}
    names |= _quantiles("Times the data sheet", "times_data_sheet")
    for label, field in (pooled | {"Life, years": "life_years"}).items():
        names |= _quantiles(label, field) | {f"{label}, data sheet": f"data_sheet_{field}"}
    optional = [label for label in names if "data sheet" in label]
    return table(
        "Products and batches",
        "The median sound panel, with its 90 % interval. A row without a batch is the whole type. "
        "A life of 200 years means at least that.",
        f'SELECT {_fields(names)} FROM "products"',
        size=(24, 9),
        sort_by="Life, years",
        columns=[
            override("Alert", mappings=words({"1": ("Open", "red"), "0": ("None", "text")})),
            *(override(label, mappings=words({"0": ("not given", "text")})) for label in optional),
        ],
    )


def fleet() -> Json:
    subject = {"Panel": "panel", "Batch": "batch", "Buildings": "buildings", "Place": "place"}
    failures = _quantiles("Panels", "panels")
    count = 'SELECT count("rank") FROM "panels" WHERE '
    widgets = [
        stat(
            "Panels that need attention",
            "Vented, leaking, past their limit or near it.",
            count + f'"severity" <= {STATUSES.index("limit_soon")}',
            red_from=1,
            noValue="0",
        ),
        stat("Open alerts", "Of panels, batches and sensors.", 'SELECT sum("open") FROM "alerts"', noValue="0"),
        stat("Panels in place", "Measured or not.", count + "\"status\" != 'removed'"),
        stat(
            "Latest reading",
            "The twin's present.",
            'SELECT max("last_reading_ms") FROM "sensors"',
            unit="dateTimeFromNow",
        ),
        table(
            "What to do",
            "Open alerts. Acknowledge them on viptwin's own page.",
            f'SELECT {_fields(subject | ALERT_COLUMNS)} FROM "alerts" WHERE "open" = 1',
            time_as="Raised",
            sort_by="Raised",
            descending=True,
            columns=[PANEL_LINK, override("Kind", mappings=STATUS_WORDS)],
        ),
        table(
            "Panels, worst first",
            "The earliest and latest dates span the 90 % interval. Each heading filters its column.",
            f'SELECT "rank" AS "Rank", "panel" AS "Panel", {STATE} FROM "panels"',
            size=(24, 14),
            sort_by="Rank",
            columns=[PANEL_LINK, *STATE_COLUMNS],
        ),
        _products(),
        graph(
            "Panels past their limit",
            "Of those now in place, by the end of each year, with the 90 % interval.",
            "panels",
            f'SELECT {_fields(failures)} FROM "failures" WHERE $timeFilter',
            size=(24, 9),
            series=band(failures, "orange"),
        ),
    ]
    return dashboard("fleet", "VIP fleet", ("now-1y", "now+50y"), widgets)


def _course(title: str, unit: str, field: str, measured: str | None, form: str = "{}", limit: bool = False) -> Json:
    past, future = _quantiles("Estimate", field), _quantiles("Forecast", field)
    selections = [("estimates", past), ("forecasts", future | ({"Limit": "lambda_limit"} if limit else {}))]
    series = [*band(past, "blue"), *band(future, "purple")]
    if measured:
        selections.append(("estimates", {"Measured": measured}))
        # Pressure readings are months apart, and a line between them would claim too much.
        series.append(override("Measured", color=fixed("text"), custom_drawStyle="points", custom_pointSize=4))
    if limit:
        series.append(override("Limit", color=fixed("red"), custom_lineStyle={"fill": "dash", "dash": [10, 10]}))
    return graph(
        title,
        "The estimate is what this panel's own evidence said on each day. The forecast also draws on its siblings. "
        "Bands are 90 % intervals.",
        unit,
        *(
            f'SELECT {_fields(names, form)} FROM "{name}" WHERE {THIS_PANEL} AND $timeFilter'
            for name, names in selections
        ),
        size=(24, 11) if limit else (12, 9),
        series=series,
    )


def _measured(title: str, unit: str, roles: Mapping[str, str]) -> Json:
    query = f'SELECT {_fields(roles)} FROM "measurements" WHERE {THIS_PANEL} AND $timeFilter'
    about = "Calibrated daily means. Empty if the panel has no such sensor."
    return graph(title, about, unit, query, size=(8, 8), timeFrom="3y")


def panel() -> Json:
    widgets = [
        table("State", "", f'SELECT {STATE} FROM "panels" WHERE {THIS_PANEL}', size=(17, 4), columns=STATE_COLUMNS),
        table(
            "Latest pressure reading",
            "However long ago. The day's mean of the total pressure, calibrated, at the panel's own temperature.",
            # Not from the estimates: they lack the latest day, which may be the latest visit for a year.
            f'SELECT {_fields(PRESSURE_COLUMNS)} FROM "measurements" WHERE {THIS_PANEL} AND ({HAS_PRESSURE}) '
            "ORDER BY time DESC LIMIT 1",
            size=(7, 4),
            time_as="Day",
            columns=[override(name, decimals=1) for name in PRESSURE_COLUMNS],
        ),
        _course("λ against its limit", "mW/(m·K)", "lambda", "lambda_measured", "{} * 1000", limit=True),
        _course("Pressure of dry air at 296 K", "mbar", "pressure_mbar", "pressure_measured_mbar"),
        _course("Moisture", "% by core mass", "moisture_percent", None),
        _measured("Heat flux", "W/m²", {"Outwards": "heat_flux"}),
        _measured("Temperature", "°C", {"Inner": "t_inner", "Outer": "t_outer"}),
        _measured("Humidity", "% RH", {"Inner": "rh_inner", "Outer": "rh_outer"}),
        table(
            "Alerts",
            "Resolved ones too.",
            f'SELECT {_fields({"State": "open"} | ALERT_COLUMNS)} FROM "alerts" WHERE {THIS_PANEL}',
            time_as="Raised",
            sort_by="Raised",
            descending=True,
            columns=[
                override("State", mappings=words({"1": ("Open", "red"), "0": ("Resolved", "green")})),
                override("Kind", mappings=STATUS_WORDS),
            ],
        ),
    ]
    alerts = {
        "name": "Alerts",
        "datasource": CHOSEN_SITE,
        "enable": True,
        "iconColor": "red",
        "target": {
            "refId": "Alerts",
            "fromAnnotations": True,
            "query": f'SELECT "kind", "evidence", "confidence" FROM "alerts" WHERE {THIS_PANEL} AND $timeFilter',
            "titleColumn": "kind",
            "textColumn": "evidence",
            "tagsColumn": "confidence",
        },
    }
    which = choice("panel", _keys("panel", "panels", "rank"))
    # Grafana cannot move one widget into the future, so the whole dashboard reaches there.
    return dashboard("panel", "VIP panel", ("now-10y", "now+40y"), widgets, [which], [alerts])


def _service(title: str, about: str, unit: str, fields: Mapping[str, str]) -> Json:
    query = f'SELECT {_fields(fields, "max({})")} FROM "health" WHERE $timeFilter GROUP BY time(5m) fill(none)'
    return graph(title, about, unit, query, size=(8, 7))


def health() -> Json:
    def latest(field: str) -> str:
        return f'SELECT last("{field}") FROM "health" WHERE time > now() - 10m'

    daily = {"Lowest": "min", "Mean": "mean", "Highest": "max"}
    running = words({"1": ("Running", "green"), "0": ("Failing", "red")})
    never = words({"0": ("never", "text")})
    widgets = [
        stat("Service", "As /healthz says.", latest("healthy"), mappings=running, noValue="Silent"),
        stat("Age of the latest reading", "", latest("reading_age_s"), unit="s", red_from=86_400),
        stat("Rejected messages", "viptwin's page gives the reasons.", latest("set_aside"), red_from=1),
        stat("Alerts not yet sent", "", latest("alerts_pending"), red_from=1),
        _service("Messages received", "A flat line is silence.", "in all", {"Messages": "messages"}),
        _service("Waiting for the store", "Safe in the inbox.", "messages", {"Waiting": "inbox_pending"}),
        _service("Time for an update", "", "s", {"Update": "update_seconds"}),
        table(
            "Sensors",
            "Longest silent first. Filter by state to see the faulty ones.",
            f"SELECT {_fields({'Sensor': 'sensor', 'Role': 'role', 'State': 'state', 'Heard': 'last_reading_ms'})} "
            'FROM "sensors"',
            size=(12, 16),
            sort_by="Heard",
            columns=[override("Heard", unit="dateTimeFromNow", mappings=never)],
        ),
        graph(
            "The chosen sensor",
            "Raw values, before unit and calibration.",
            "",
            f'SELECT {_fields(daily)} FROM "rollups" WHERE {THIS_SENSOR} AND $timeFilter',
            size=(12, 16),
            series=band(daily, "blue"),
            timeFrom="1y",
        ),
    ]
    which = choice("sensor", _keys("sensor", "rollups", "count"))
    return dashboard("health", "VIP sensors and service", ("now-7d", "now"), widgets, [which])


def dashboards() -> list[Json]:
    return [fleet(), panel(), health()]
