"""How much a file from `viptwin learn` narrows a new site's first forecasts, and whether they still hold.

    python -m benchmarks.accuracy.knowledge [--seeds 1 2 3] [--write]

For each seed, an `easy` fleet writes the file. The new site has the same product, but other batches, the other climate,
and few instruments. Both sites have the same id, and so have their panels.
"""

import argparse
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

from benchmarks.accuracy.cases import CASES, scenario
from benchmarks.accuracy.fleet import END_YEAR, Scenario, write
from benchmarks.accuracy.score import score
from benchmarks.accuracy.sections import show
from benchmarks.accuracy.trial import run

NEW_SITE = {"panels": 48, "years": 1, "kits": ("full", *["bare"] * 5, "tag", *["bare"] * 5)}
# What differs at the new site. The last has a product that is not what the file says.
SITES = {
    "Right data sheet": {},
    "No data sheet": {"sheet_error": None},
    "Data sheet 3 times too hopeful": {"sheet_error": 3.0},
    "A delivery twice as leaky": {"sheet_error": 2.0, "pressure_rise": 3.0, "moisture_gain": 0.3},
}
MOMENTS = {"At installation": ("--as-of", f"{END_YEAR - 2}-12-31"), "After a year": ()}


def teach(source: Scenario, folder: Path) -> Path:
    write(source, folder)
    files, out = sorted(folder.glob("*.csv")), folder / "product.toml"
    run("learn", folder / "site.toml", *files, "--type", "vip", "--out", out)
    for file in files:
        file.unlink()
    return out


def forecasts(new: Scenario, product: Path, fleet: Path) -> dict[tuple[str, bool], tuple[Path, Path]]:
    """By moment, and by whether the site has the file: what `score` takes."""
    write(new, fleet)
    text = (fleet / "site.toml").read_text()
    (fleet / "taught.toml").write_text(text.replace("[types.vip]\n", f"[types.vip]\nlearned = '{product}'\n"))
    reports = {}
    for moment, options in MOMENTS.items():
        for is_taught, site in enumerate(("site.toml", "taught.toml")):
            report = fleet / f"{moment} {is_taught}.json"
            report.write_bytes(run("analyse", fleet / site, *sorted(fleet.glob("*.csv")), "--json", *options))
            reports[moment, bool(is_taught)] = fleet, report
    return reports


def row(name: str, moment: str, runs: list[dict]) -> str:
    without, taught = (score([reports[moment, is_taught] for reports in runs]) for is_taught in (False, True))
    cells = [
        f"{without['life_p95_over_p05']:.2f} → {taught['life_p95_over_p05']:.2f}",
        f"{without['life_error_percent']:.0f} → {taught['life_error_percent']:.0f}",
        " → ".join(f"{one['coverage_percent']['service_life_years']:.0f}" for one in (without, taught)),
    ]
    return f"| {name} | {moment} | {' | '.join(cells)} |"


def table(seeds: list[int]) -> Iterator[str]:
    yield f"Each row pools the seeds {', '.join(map(str, seeds))}.\n"
    yield "| New site | Forecast | p95 / p05 | Median error, % | Held, % |\n|---|---|---|---|---|"
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(2, get_context("spawn")) as pool:
        sources = [scenario(CASES["easy"], seed) for seed in seeds]
        products = list(pool.map(teach, sources, [Path(scratch, f"source-{seed}") for seed in seeds]))
        for name, differences in SITES.items():
            sites = [
                replace(scenario(CASES["easy"], seed + 1001), physics=source.physics, **NEW_SITE, **differences)
                for seed, source in zip(seeds, sources, strict=True)
            ]
            runs = list(pool.map(forecasts, sites, products, [Path(scratch, f"{name} {seed}") for seed in seeds]))
            yield from (row(name, moment, runs) for moment in MOMENTS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, nargs="+", default=list(range(41, 49)))
    parser.add_argument("--write", action="store_true", help="put the table into docs/appendix/trial.md")
    options = parser.parse_args()
    show("benchmarks.accuracy.knowledge", table(options.seeds), options.write)


if __name__ == "__main__":
    main()
