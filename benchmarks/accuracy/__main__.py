"""The estimator's accuracy on simulated fleets.

    python -m benchmarks.accuracy [CASE ...] [--seeds 1 2 3] [--write]

All cases on the default seeds take about a quarter of an hour on two cores.
"""

import argparse
import json
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from benchmarks.accuracy.cases import CASES, scenario
from benchmarks.accuracy.score import score
from benchmarks.accuracy.sections import show
from benchmarks.accuracy.tables import tables
from benchmarks.accuracy.trial import COMMAND, analysed


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4])
    parser.add_argument("--write", action="store_true", help="put the tables into docs/appendix/trial.md")
    parser.add_argument("--json", action="store_true", help="print all scores instead of the tables")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the reports here, and use those already there")
    parser.add_argument("--viptwin", type=Path, default=COMMAND, help="another release's command, as a baseline")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    names = options.cases or list(CASES)
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(options.jobs, get_context("spawn")) as pool:
        folder = options.keep or Path(scratch)
        runs = {
            (name, seed): pool.submit(analysed, scenario(CASES[name], seed), folder / f"{name}-{seed}", options.viptwin)
            for seed in options.seeds
            for name in names
        }
        scores = {name: score([runs[name, seed].result() for seed in options.seeds]) for name in names}
    if options.json:
        print(json.dumps(scores))
    else:
        show("benchmarks.accuracy", [tables(scores, options.seeds)], options.write)


if __name__ == "__main__":
    main()
