"""Time and peak memory of exporting raw readings, beside a script that loads them all and writes three columns.

python -m benchmarks.export [MILLIONS_OF_READINGS ...]
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from viptwin.ingest.readings import Series
from viptwin.records.load import load_site
from viptwin.service.imports import load
from viptwin.service.storage.archive import Archive

READINGS_A_SENSOR = 100_000  # two years, every ten minutes
START_MS = 1_577_836_800_000
SITE = '[site]\nid = "bench"\n[types.silica]\ncore = "fumed-silica"\nenvelope = "MF3"\nthickness_mm = 20\n'
PANEL = """[[panels]]
id = "P{0}"
type = "silica"
width_mm = 1000
height_mm = 600
manufactured = 2019-11-02
sensors = {{ t_inner = "t{0}" }}
"""
BASELINE = """
import polars as pl
from viptwin.service.current import open_site
with open_site("site.toml") as (_, store, _):
    frames = [
        pl.DataFrame({"time": series.time_ms, "sensor": sensor, "value": series.value})
        for batch in store.read() for sensor, series in batch.items()
    ]
pl.concat(frames).with_columns(pl.col("time").cast(pl.Datetime("ms", "UTC"))).write_csv("baseline.csv")
"""
EXPORT = "from viptwin.cli import main; main()"
# The child's own high-water mark. getrusage would start from its parent's.
PEAK = "import atexit; atexit.register(lambda: print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]))\n"


def fill(folder, sensors):
    (folder / "site.toml").write_text(SITE + "".join(map(PANEL.format, range(sensors))))
    random, time_ms = np.random.default_rng(1), START_MS + 600_000 * np.arange(READINGS_A_SENSOR)
    batches = ({f"t{n}": Series(time_ms, random.normal(20, 0.5, len(time_ms)).round(2))} for n in range(sensors))
    with Archive(load_site(folder / "site.toml")) as archive:
        load(archive, batches)


def measure(folder, code, *arguments):
    before = os.times()
    output = subprocess.check_output([sys.executable, "-c", PEAK + code, *arguments], cwd=folder)
    after = os.times()
    cpu_s = after.children_user + after.children_system - before.children_user - before.children_system
    return f"{cpu_s:.1f} s of CPU, {int(output.split()[-1]) / 1000:.0f} MB"


if __name__ == "__main__":
    for millions in map(int, sys.argv[1:] or (4, 16)):
        with tempfile.TemporaryDirectory() as scratch:
            fill(Path(scratch), millions * 1_000_000 // READINGS_A_SENSOR)
            print(f"{millions} million readings, from SQLite")
            print("  baseline:", measure(scratch, BASELINE))
            for name in ("csv", "parquet"):
                options = ("--table", "readings", "--format", name, "--out", name)
                print(f"  {name}:", measure(scratch, EXPORT, "export", "site.toml", *options))
