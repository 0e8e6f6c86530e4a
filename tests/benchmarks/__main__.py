"""`python -m tests.benchmarks [PART ...]` prints each measurement beside its baseline."""

import os
import platform
import sys
from importlib import import_module
from pathlib import Path

PARTS = (
    "kernels",
    "routes",
    "night",
    "imports",
    "requests",
    "feeds",
    "events",
    "starting",
    "growth",
    "workers",
)


def _figure(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def main(parts):
    if unknown := set(parts) - set(PARTS):
        sys.exit(f"There is no part {unknown.pop()!r}. The parts are: {', '.join(PARTS)}.")
    # The baselines get one thread, as the service does. This must come before NumPy is imported.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    models = [
        line for line in Path("/proc/cpuinfo").read_text().splitlines() if "model name" in line
    ]
    processor = models[0].partition(": ")[2] if models else platform.machine()
    print(f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| work | ours | baseline | theirs | ratio | target | peak memory |")
    print("|---|---|---|---|---|---|---|")
    missed = 0
    for part in parts:
        for row in import_module(f"tests.benchmarks.{part}").measure():
            missed += not row.met
            cells = (
                row.work,
                f"{_figure(row.ours)} {row.unit}",
                row.baseline,
                f"{_figure(row.theirs)} {row.unit}",
                _figure(row.ratio),
                row.target + ("" if row.met else " (MISSED)"),
                f"{row.megabytes:,.0f} MB" if row.megabytes else "",
            )
            print(f"| {' | '.join(cells)} |", flush=True)
    sys.exit(1 if missed else 0)


if __name__ == "__main__":
    main(sys.argv[1:] or PARTS)
