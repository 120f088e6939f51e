"""Sites without readings, and simulated ones whose pressures follow a line that owes nothing to the twin's model."""

import numpy as np
import polars as pl

from tests.twin.estimate.wall import TYPES, Wall, on
from viptwin.estimate.twin import Twin
from viptwin.ingest.rollup import ROLLUP_SCHEMA
from viptwin.site.model import Site


def twin_of(*panels, **tables):
    size = {"type": "silica", "width_mm": 1000, "height_mm": 600, "manufactured": on(0)}
    return Twin(
        Site.model_validate({"site": {"id": "s"}, "types": TYPES, "panels": [size | p for p in panels], **tables})
    )


def report_without_readings(twin, **keys):
    return twin.assess(twin.advance(twin.start(), pl.DataFrame(schema=ROLLUP_SCHEMA), **keys)[0]).report


def add_tagged(wall, name, age_days, days, mbar, **keys):
    """A panel that nothing but a tag measures, in an unknown climate."""
    wall.spot(f"{name}-p", days, mbar)
    size = {"type": "silica", "width_mm": 1000, "height_mm": 600, "manufactured": on(-age_days)}
    wall.entry("panels", id=name, sensors={"rfid_pressure": f"{name}-p"}, **size | keys)


def one_round(count, scatter, **keys):
    """Ten years on, each panel reads about what its data sheet would give."""
    wall = Wall(1, seed=count)
    for n in range(count):
        add_tagged(wall, str(n), 3650, [0], [18 * wall.rng.lognormal(0, scatter)], **keys)
    return wall


def random_site(seed):
    """Of any size, ages, kits and rounds, with a data sheet that may be far off, and some wild readings."""
    rng = np.random.default_rng(seed)
    wall, count = Wall(int(rng.choice([1, 40, 400])), seed), round(1000 ** rng.random())
    kind, usual, first = ("fibre", 0.03, 0.03) if rng.random() < 0.25 else ("silica", 2.0, 1.3)
    pace, scatter, wild = usual * rng.lognormal(0, 0.7), rng.choice([0.01, 0.3, 0.6]), rng.choice([0, 0.03, 0.2])
    ages, batch_size = rng.choice([5, 60, 700, 3650, 11_000], rng.integers(1, 4)), rng.choice([0, 1, 12, 1000])
    rounds = np.unique(rng.integers(0, wall.days, rng.choice([1, 1, 3, 8])))
    for n in range(count):
        name, age, rate = str(n), int(rng.choice(ages)), pace * rng.lognormal(0, scatter)
        keys = {"type": kind} | ({"batch": str(n // batch_size)} if batch_size else {})
        kit = rng.choice(["tag", "flux", "lift-off", "bare"], p=[0.7, 0.1, 0.1, 0.1])
        if kit == "flux" and n < 40 and wall.days > 1:
            gain = rng.lognormal(0, 0.5 if rng.random() < wild else 0.05)
            wall.add(name, "flux", air=rate, water=0.12 * (kind == "silica"), age_days=age, gain=gain, **keys)
            continue
        mbar = first + rate * (age + rounds) / 365 + rng.normal(0, first / 4, len(rounds))
        mbar = np.clip(mbar * rng.lognormal(0, 2.0 * (rng.random(len(rounds)) < wild)), 0.001, 1000)
        width_mm = int(rng.choice([200, 1000]))
        add_tagged(
            wall,
            name,
            age,
            rounds if kit == "tag" else rounds[:0],
            mbar if kit == "tag" else [],
            width_mm=width_mm,
            **keys,
        )
        if kit == "lift-off":
            stated = float(rng.choice([1e-12, 0.5, 1e200]))
            wall.entry(
                "inspections",
                date=on(int(rounds[0])),
                panel=name,
                method="lift-off",
                pressure_mbar=mbar[0],
                uncertainty=stated,
            )
    return wall
