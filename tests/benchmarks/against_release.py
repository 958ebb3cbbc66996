"""This checkout against another: python tests/benchmarks/against_release.py PATH [row ...]

Each version lives in a process of its own. They take turns at the same warm call, so that both
meet the same load, and the best time of each counts. A ratio above 1 means that this one is worse.
"""

import argparse
import functools
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from harness import best_time, header, in_fresh_process, peak_mb, row, seconds
from workloads import WORKLOADS, Workload

HERE = Path(__file__).resolve().parents[2]
TESTS, EPOCHS = Workload(1, 5000, (30, 2)), Workload(80, 384, (30, 2))
CELLS, SMALL = Workload(2000, 360, (1, 1)), Workload(1, 200, (3, 2))
CHANNELS, MANY = Workload(1, 2000, (30, 2)), Workload(1, 1000, (100, 1))
MAP, LONG = Workload(500, 1000, (1, 1)), Workload(1, 30_000, (3, 2))
ELECTRODES = Workload(80, 376, (30, 2))
SHIFTS, TRIALS = {"rng": 0}, {"method": "trials", "rng": 0}
ROWS = {
    **{
        name: (WORKLOADS[name], "joint", {"rr": WORKLOADS[name].rates})
        for name in ("sweep", "eeg", "long", "field")
    },
    "lines": (WORKLOADS["long"], "joint", {"lines": True}),
    "significance": (TESTS, "significance", SHIFTS),
    "dependence": (TESTS, "dependence", SHIFTS),
    "direction": (TESTS, "direction", SHIFTS),
    "windowed": (TESTS, "windowed", {"window": 100, "step": 10}),
    "map-significance": (CELLS, "significance", SHIFTS),
    "map-dependence": (CELLS, "dependence", SHIFTS),
    "cells-significance": (MAP, "significance", SHIFTS),
    "cells-dependence": (MAP, "dependence", SHIFTS),
    "long-significance": (LONG, "significance", SHIFTS),
    "long-dependence": (LONG, "dependence", SHIFTS),
    "electrodes": (ELECTRODES, "dependence", TRIALS),
    "shifts": (EPOCHS, "dependence", SHIFTS),
    "trials": (EPOCHS, "dependence", TRIALS),
    "windows": (EPOCHS, "dependence", {"window": 128, "step": 64, **TRIALS}),
    "network": (CHANNELS, "network", SHIFTS),
    "small-joint": (SMALL, "joint", {}),
    "small-dependence": (SMALL, "dependence", SHIFTS),
    "memory": (MANY, "network", SHIFTS),
}
GROUPS = {
    "joint": ["sweep", "eeg", "long", "field", "small-joint"],
    "tests": [
        *("cells-significance", "cells-dependence", "dependence", "long-significance"),
        *("long-dependence", "network", "electrodes", "small-dependence"),
    ],
}


def use(checkout):
    sys.path.insert(0, str(checkout))
    import xr_mvjrqa

    if Path(xr_mvjrqa.__file__).parents[1] != checkout:
        raise ImportError(f"imported {xr_mvjrqa.__file__}, and not the package in {checkout}")


@functools.lru_cache(maxsize=1)
def prepared(name):
    import xr_mvjrqa

    workload, function, options = ROWS[name]
    x, y = workload.data()
    systems = (x, y[0] if workload in (CELLS, MAP) else y)
    if workload is ELECTRODES:
        systems = (x.rename(channel="electrode"), y)
    if function == "network":
        systems = ({k: x[..., k] for k in range(x.sizes["channel"])},)
    return functools.partial(getattr(xr_mvjrqa, function), *systems, **options)


def one_turn(name):
    return best_time(prepared(name), 0.05)[0]


def peak_of(checkout, name):
    use(checkout)
    one_turn(name)
    return peak_mb()


def best_times(workers, name, budget, turns):
    """The first turn warms up, so it is seldom the best. Who goes first alternates."""
    times = {worker: [worker.submit(one_turn, name).result()] for worker in workers}
    spent, order = 0, list(workers)
    while spent < budget or len(times[workers[0]]) <= turns:
        for worker in order:
            times[worker].append(worker.submit(one_turn, name).result())
            spent += max(times[worker][-1], 0.05)
        order.reverse()
    return [min(times[worker]) for worker in workers]


def main(other, names, budget, turns):
    context, checkouts = multiprocessing.get_context("spawn"), (other, HERE)
    header("Row", "Shape", "Call", "Other", "This", "This over other", "Speed-up")
    with (
        ProcessPoolExecutor(1, context, use, (other,)) as theirs,
        ProcessPoolExecutor(1, context, use, (HERE,)) as ours,
    ):
        for name in names:
            workload, function, _ = ROWS[name]
            if name == "memory":
                # A process that compiles kernels has a higher peak, so fill their cache first.
                for worker in (theirs, ours):
                    worker.submit(one_turn, name).result()
                old, new = (in_fresh_process(peak_of, path, name) for path in checkouts)
                cells = f"{old:.0f} MB", f"{new:.0f} MB"
            else:
                old, new = best_times((theirs, ours), name, budget, turns)
                cells = seconds(old), seconds(new)
            row(name, workload, f"`{function}`", *cells, f"{new / old:.2f}×", f"{old / new:.2f}×")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the folder that holds the other xr_mvjrqa")
    parser.add_argument("rows", nargs="*", default=[*ROWS], help=f"any of {[*ROWS, *GROUPS]}")
    parser.add_argument("--budget", type=float, default=1.5, help="seconds of timing for a row")
    parser.add_argument("--turns", type=int, default=3, help="the fewest turns after the first")
    args = parser.parse_args()
    args.rows = [name for given in args.rows for name in GROUPS.get(given, [given])]
    if unknown := set(args.rows) - {*ROWS}:
        parser.error(f"no row {unknown}; choose from {[*ROWS]}")
    if not (args.other / "xr_mvjrqa").is_dir():
        parser.error(f"{args.other} holds no xr_mvjrqa")
    main(args.other.resolve(), args.rows, args.budget, args.turns)
