"""Studies with thermometers only, on simulated walls: `python -m benchmarks.reference_wall [CASE ...] [--seeds 1 2]`.

The walls and panels are those of the accuracy trial, which has thermal mass, sun and its own ageing physics. In every
case the stated resistance is wrong by 20 %, the wall behind each panel differs from the reference wall by 5 %, and the
air's thermometer is off by 0.3 K and wanders by 0.2 K (each one standard deviation).
"""

import argparse
import logging
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
from scipy.signal import lfilter

import viptwin
from benchmarks.accuracy.cases import CASES as TRIAL
from benchmarks.accuracy.cases import scenario
from benchmarks.accuracy.fleet import LIMIT, outages, wander, with_gaps
from benchmarks.accuracy.sections import show
from benchmarks.accuracy.world import YEAR, run_panel, saturation, weather

YEARS, START, AGE = 5, datetime(2020, 1, 1, tzinfo=UTC), 60 / 365
FILMS = 1 / 7.7 + 1 / 25


@dataclass(frozen=True)
class Case:
    wall: tuple[float, float, float] = (450e3, 0.8, 0.15)  # J/(m²·K), its m²·K/W, and that of the panel's cover
    thickness_mm: int = 340
    panels: int = 12
    is_inside: bool = False
    sun: tuple[float, float] = (0.1, 0.1)  # the share of horizontal sunshine that the panels' and the other wall absorb
    vacant_years: tuple[float, float] = (0, 0)
    moved_kelvin: float = 0.0  # the air's thermometer reads this much more from half time
    dries: float = 0.0  # the share by which the covered wall's resistance grows, over the first two years


CASES = {
    "brick": Case(),
    "timber-frame": Case((30e3, 2.8, 0.15), 150),
    "concrete": Case((400e3, 0.12, 0.3), 200),
    "inside": Case(is_inside=True),
    "one-panel": Case(panels=1),
    "uneven-sun": Case(sun=(0.4, 0.25)),
    "vacant": Case(vacant_years=(1.7, 3.2)),
    "thermometer-moved": Case(moved_kelvin=1.0),
    "drying-wall": Case(dries=0.1),
}


def simulate(case: Case, seed: int) -> tuple[str, pl.DataFrame, dict[str, dict]]:
    """One study's part of the site file, its logger's table, and each panel's truth."""
    world, rng, hours = scenario(TRIAL["easy"], seed), np.random.default_rng([seed, 5]), YEARS * YEAR
    sky, hour, physics = weather(world.climate, YEARS, rng), np.arange(hours), np.array(astuple(world.physics))
    room = 21.5 - 1.5 * np.cos(2 * np.pi * hour / YEAR) + 0.7 * np.sin(2 * np.pi * hour / 24) + 0.4 * wander(hours, rng)
    vacant = slice(*(int(year * YEAR) for year in case.vacant_years))
    room[vacant] = 4 + lfilter([1 / 120], [1, 1 / 120 - 1], sky["t"])[vacant]
    pv_out = lfilter([1 / 72], [1, 1 / 72 - 1], sky["rh"] * saturation(sky["t"]), zi=[6.0])[0]
    pv_room = np.minimum(pv_out + 3.0, 0.6 * saturation(room))
    gaps = outages(hours, rng)

    def run(sun: float, wall: tuple, panel: tuple, leak: tuple) -> tuple:
        sol_air = sky["t"] + sun * sky["sun"] / 25
        # The trial's wall has its mass on the room's side. With the airs exchanged, the panel is on the inside.
        airs = (room, sol_air, pv_room, pv_out) if case.is_inside else (sol_air, room, pv_out, pv_room)
        return run_panel(*airs, wall, panel, leak, physics, LIMIT)

    def logged(values: np.ndarray) -> np.ndarray:
        return with_gaps(values + rng.normal(0, 0.1) + rng.normal(0, 0.05, hours), gaps, rng)

    air = sky["t"] if case.is_inside else room
    no_panel = run(case.sun[1], case.wall, (1e-7, 0.004, 1.0, 0.0, 0.0, 0.0, 0.0), (2 * hours, 0.0))[0]
    misread = rng.normal(0, 0.3) + 0.2 * wander(hours, rng) + case.moved_kelvin * (hour > hours / 2)
    columns = {f"air{seed}": logged(air + misread), f"reference{seed}": logged(no_panel[:, 0])}
    stated = (FILMS + sum(case.wall[1:])) * np.exp(rng.normal(0, 0.2))
    behind, beside, beyond = (
        ("t_outer", "t_inner", "t_outdoors") if case.is_inside else ("t_inner", "t_outer", "t_room")
    )
    site = [
        f'[types.vip{seed}]\ncore = "fumed-silica"\nenvelope = "MF3"\nthickness_mm = 20\n'
        "lambda_initial = 0.0042\npressure_rise_mbar_per_year = 1.5\nmoisture_gain_percent_per_year = 0.15\n"
    ]
    batch, truth = rng.normal(0, 0.3, 2), {}
    for n in range(case.panels):
        name, at = f"P{seed}-{n}", int(rng.integers(hours // 4, hours * 3 // 4))
        fault = ("vented", None, "leak", None, None, None)[(n + seed) % 6]
        leak = {"vented": rng.uniform(2e5, 2e6), "leak": np.exp(rng.uniform(np.log(30), np.log(200)))}.get(fault, 0.0)
        rates = np.array([1.5, 0.0015]) * np.exp(batch + rng.normal(0, 0.25, 2))
        panel = (0.02, 0.0042 * (1 + rng.normal(0, 0.04)), 1.35 * np.exp(rng.normal(0, 0.4)), *rates, AGE, 0.0)
        wall = (case.wall[0], case.wall[1] * (1 + rng.normal(0, 0.05)), case.wall[2])
        faces, state, life = run(case.sun[0], wall, panel, (at, float(leak)))
        if case.dries:
            dry = run(case.sun[0], (wall[0], wall[1] * (1 + case.dries), wall[2]), panel, (at, float(leak)))[0]
            faces = faces + np.minimum(hour / (2 * YEAR), 1)[:, None] * (dry - faces)
        columns[name] = logged(faces[:, 0])
        site.append(
            f'[[panels]]\nid = "{name}-panel"\ntype = "vip{seed}"\nwidth_mm = 1000\nheight_mm = 600\nbatch = "B"\n'
            f'zone = "{seed}"\nmanufactured = {(START - timedelta(days=60)).date()}\n'
            f'sensors = {{ {behind} = "{name}", {beside} = "reference{seed}" }}\n'
            f"reference_wall = {{ resistance = {stated:.3f}, thickness_mm = {case.thickness_mm}, "
            f'{beyond} = "air{seed}" }}\n'
        )
        truth[f"{name}-panel"] = {
            "fault": fault, "at": START + timedelta(hours=at), "lambda": state[-1, 2], "life": life,
            "change": true_change(faces),
        }  # fmt: skip
    time = pl.datetime_range(START, START + timedelta(hours=hours - 1), "1h", eager=True)
    return "\n".join(site), pl.DataFrame({"time": time, **columns}, nan_to_null=True), truth


def true_change(faces: np.ndarray) -> float:
    """Per cent a year, by a line through the logarithms of the panel's true yearly resistance in the wall."""
    difference, flux = (x.reshape(YEARS, 12, -1).mean(axis=2) for x in (faces[:, 0] - faces[:, 1], faces[:, 2]))
    yearly = np.square(difference).sum(axis=1) / (difference * flux).sum(axis=1)
    return 100 * float(np.expm1(np.polyfit(np.arange(YEARS), np.log(yearly), 1)[0]))


def score(case: Case, seeds: list[int], folder: Path) -> defaultdict[str, list]:
    """The studies run as one site, which is far quicker. Each has its own type, zone and thermometers."""
    sites, readings, truths = zip(*(simulate(case, seed) for seed in seeds), strict=True)
    (folder / "site.toml").write_text("\n".join(['[site]\nid = "studies"', *sites]))
    study = viptwin.study(folder / "site.toml", readings)
    ends = study.resistance_change().drop_nulls().select("panel", "percent_per_year_p05", "percent_per_year_p95")
    report, changes = study.report, {panel: band for panel, *band in ends.iter_rows()}
    found, truth = defaultdict(list), {name: true for one in truths for name, true in one.items()}
    blamed = {name for alert in report.alerts if alert.fault not in (None, "silent") for name in alert.sensors}
    found["sensor"] = [not blamed.isdisjoint(frame.columns) for frame in readings]
    alerted = {alert.type for alert in report.alerts if alert.kind == "batch"}
    found["batch"] = [f"vip{seed}" in alerted for seed in seeds]
    for panel in report.panels:
        true = truth[panel.id]
        days = [
            (alert.raised - true["at"]) / timedelta(days=1)
            for alert in report.alerts
            if alert.panel == panel.id and alert.kind in ("vented", "leak")
        ]
        found["false"].append(any(not true["fault"] or day < -1 for day in days))
        if true["fault"]:
            found[true["fault"]].append(min((day for day in days if day >= -1), default=np.inf))
            continue
        life = panel.service_life_years
        found["lambda"].append(panel.conductivity.p05 <= true["lambda"] <= panel.conductivity.p95)
        found["life"].append((life.p05 or 200) <= true["life"] <= (life.p95 or 200))
        if change := changes.get(panel.id):
            found["change"].append(change[0] <= true["change"] <= change[1])
            found["width"].append((change[1] - change[0]) / 2)
    return found


def row(name: str, found: defaultdict[str, list]) -> str:
    faults = (f"{np.isfinite(d).sum()} of {len(d)}, {np.median(d):.0f} d" for d in (found["vented"], found["leak"]))
    alerts = (f"{sum(found[kind])} of {len(found[kind])}" for kind in ("false", "sensor", "batch"))
    held = (f"{100 * np.mean(found[kind]):.0f} %" if found[kind] else "none" for kind in ("lambda", "life", "change"))
    width = f"± {np.median(found['width']):.1f}" if found["width"] else "none"
    return f"| `{name}` | {' | '.join((*faults, *alerts, *held, width))} |"


def table(cases: Sequence[str], seeds: list[int]) -> Iterator[str]:
    yield f"Each row pools {len(seeds)} studies, with the seeds {', '.join(map(str, seeds))}.\n"
    yield (
        "| Case | Vented | Slow leak | Panels falsely accused | Sites with a sensor alert | With a batch alert "
        f"| λ held | Life held | Change held | Its width, % a year |\n{'|---' * 10}|"
    )
    with tempfile.TemporaryDirectory() as scratch:
        for name in cases:
            yield row(name, score(CASES[name], seeds, Path(scratch)))


def write_example(path: Path) -> None:
    """The guide's logger file: four years of three panels, read three times a day. It prints their truth."""
    site, readings, truth = simulate(Case(panels=3), seed=10)
    logged = readings.rename(dict(zip(readings.columns[1:], ("room", "reference", "T1", "T2", "T3"), strict=True)))
    logged = logged.filter(pl.col("time").dt.hour() % 8 == 0, pl.col("time").dt.year() < 2024).drop_nulls()
    logged.write_csv(path, datetime_format="%Y-%m-%d %H:%M", float_precision=1)
    print(site.splitlines()[-1], truth)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--seeds", type=int, nargs="+", default=list(range(11, 23)))
    parser.add_argument("--example", type=Path, metavar="CSV", help="write the guide's logger file instead")
    parser.add_argument("--write", action="store_true", help="put the table into docs/appendix/trial.md")
    options = parser.parse_args()
    if options.example:
        return write_example(options.example)
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    logging.getLogger("viptwin").setLevel(logging.ERROR)
    show("benchmarks.reference_wall", table(options.cases or list(CASES), options.seeds), options.write)


if __name__ == "__main__":
    main()
