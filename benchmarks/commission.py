"""How often commissioning names each mistake, on simulated walls with heat storage and imperfect instruments.

    python -m benchmarks.commission [--seeds 50] [--neighbours 3] [--write]

Each seed draws a time of day, an outdoor mean from −8 to 10 °C, a daily swing of 1 to 5 K, and the instruments' errors.
The sound panel is the baseline: whatever is found on it is a false alarm.
"""

import argparse
from collections import Counter

import numpy as np

from benchmarks.accuracy.sections import show
from tests.twin.commission.wall import CASES, mistakes, trial


def outcome(case, seed, hours, neighbours):
    rng = np.random.default_rng([seed, 1])
    check = trial(case, seed, hours, neighbours, outdoors=rng.uniform(-8, 10), swing=rng.uniform(1, 5))
    wanted = set(CASES[case][0][:1])
    if check.verdict == "check":
        return "right" if wanted and wanted <= set(mistakes(check)) else "other"
    return "waiting" if check.verdict == "waiting" else "missed" if wanted else "right"


def table(seeds, neighbours):
    others = {"waiting": "waiting", "missed": "passed", "other": "`check` for another reason"}
    yield f"Each row is {seeds} panels, each beside {neighbours} sound ones.\n"
    yield "| Panel | Right after an hour | The rest | Right after a day | The rest |\n|---|---|---|---|---|"
    for case in CASES:
        cells = [case]
        for hours in (1, 24):
            count = Counter(outcome(case, seed, hours, neighbours) for seed in range(seeds))
            cells += [str(count["right"]), ", ".join(f"{count[kind]} {others[kind]}" for kind in others if count[kind])]
        yield f"| {' | '.join(cells)} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--neighbours", type=int, default=3)
    parser.add_argument("--write", action="store_true", help="put the table into docs/appendix/trial.md")
    options = parser.parse_args()
    show("benchmarks.commission", table(options.seeds, options.neighbours), options.write)


if __name__ == "__main__":
    main()
