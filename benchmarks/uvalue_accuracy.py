"""Error and coverage of both U-value methods on simulated walls: `python -m benchmarks.uvalue_accuracy [DRAWS]`."""

import argparse
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from benchmarks.accuracy.sections import show
from tests.models.walls import OTHER_WALLS, WALLS, simulate
from viptwin.models import average_method, dynamic_method
from viptwin.research.uvalue.measure import estimates_by_method


def table(draws: int) -> Iterator[str]:
    rng = np.random.default_rng(100_000)
    yield "| Wall | Best estimate, one plate | Best estimate, two plates | Average method |\n|---|---|---|---|"
    every: list[list[tuple[float, bool]]] = [[], [], []]
    for wall in WALLS | OTHER_WALLS:
        columns: list[list[tuple[float, bool]]] = [[], [], []]
        for outer_plate in (False, True) * draws:
            days, difference, swing = map(rng.choice, ([0.75, 1, 2, 3, 5, 10], [3, 8, 18, -25], [0.5, 1, 1.7]))
            seed, air = rng.integers(2**32), rng.random() < 0.5
            record, truth = simulate(wall, seed, days, difference, outer_plate, air, swing=swing)
            dynamic = None
            with suppress(ValueError):  # too short
                dynamic = dynamic_method(record)
            found = estimates_by_method(record, average_method(record), dynamic)
            for column, estimate in ((int(outer_plate), next(iter(found.values()), None)), (2, found.get("average"))):
                if estimate:
                    score = abs(estimate[0] / truth - 1), estimate[1] < truth < estimate[2]
                    columns[column].append(score)
                    every[column].append(score)
        yield _row(wall, columns)
    yield _row("All", every)


def _row(name: str, columns: list[list[tuple[float, bool]]]) -> str:
    scores = [np.array(column).T for column in columns]
    cells = (f"{100 * np.median(errors):.1f} % ({held.sum():.0f} of {len(held)})" for errors, held in scores)
    return f"| {name} | {' | '.join(cells)} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("draws", type=int, nargs="?", default=20)
    parser.add_argument("--write", action="store_true", help="put the table into docs/appendix/trial.md")
    options = parser.parse_args()
    show("benchmarks.uvalue_accuracy", table(options.draws), options.write)
