"""From a fresh clone to the demo's page, with set-up and compiling, and with no package in any local cache.

    python -m benchmarks.demo [--baseline REVISION] [--repeats 3]

It clones the last commit. The time of the set-up depends on the way to the package index.
"""

import argparse
import os
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from tests.twin.service.running import get

ROOT = Path(__file__).parents[1]
TARGET_S = 30


def seconds_to_the_page(revision):
    with tempfile.TemporaryDirectory() as scratch:
        clone = Path(scratch, "clone")
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, clone], check=True)
        subprocess.run(["git", "-C", clone, "checkout", "--quiet", "--detach", revision], check=True)
        environment = os.environ | {"UV_CACHE_DIR": f"{scratch}/uv", "PIP_CACHE_DIR": f"{scratch}/pip"}
        command, start = [clone / "viptwin", "demo", "--port", "0"], time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment) as demo:
            try:
                address = demo.stdout.readline().decode().split()[-1]
                assert "vented" in {panel["status"] for panel in get(f"{address}/api/report")[1]["panels"]}
                return time.perf_counter() - start
            finally:
                demo.terminate()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--baseline", metavar="REVISION", help="another release")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    revisions = list(filter(None, ["HEAD", options.baseline]))
    runs = [[seconds_to_the_page(revision) for revision in revisions] for _ in range(options.repeats)]
    for revision, times in zip(revisions, zip(*runs, strict=True), strict=True):
        print(
            f"{revision:9}{statistics.median(times):5.1f} s ({min(times):.1f} to {max(times):.1f}; target {TARGET_S})"
        )


if __name__ == "__main__":
    main()
