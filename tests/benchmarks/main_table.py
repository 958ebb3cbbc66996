"""The four main workloads, beside SciPy, pyunicorn and the BLAS floor."""

import importlib.util

import numpy as np
import rivals
from harness import best_time, header, in_fresh_process, peak_mb, row, seconds, warm_time
from threadpoolctl import threadpool_limits
from workloads import WORKLOADS

# pyunicorn takes minutes for a sweep, so it is timed on this many recordings and scaled up.
PYUNICORN_RECORDINGS = 50


def ours(workload):
    import xr_mvjrqa

    x, y = workload.data()
    time, result = warm_time(lambda: xr_mvjrqa.joint(x, y, list(workload.rates)), 4)
    return time, peak_mb(), result


def scipy(workload):
    x, y = workload.data()
    time, jrr = best_time(lambda: rivals.scipy_jrr(x, y, workload.rates), 4, fewest=3)
    return time, peak_mb(), jrr


def pyunicorn(workload):
    import pyunicorn.timeseries  # noqa: F401

    x, y = (a[:PYUNICORN_RECORDINGS] for a in workload.data())
    time, _ = best_time(lambda: rivals.pyunicorn_jrr(x, y, workload.rates))
    return time * workload.recordings / len(x), peak_mb()


def floor(workload):
    with threadpool_limits(1):
        return warm_time(rivals.floor(workload.data()[0].values[0]), 4)[0]


def main():
    header(
        "Workload", "Shape", "xr_mvjrqa", "SciPy", "Ratio", "pyunicorn", "Ratio", "Over the floor"
    )
    for name, workload in WORKLOADS.items():
        time, memory, result = in_fresh_process(ours, workload)
        over_floor = "–"
        if workload.widths[0] > 100:
            over_floor = f"{time / in_fresh_process(floor, workload):.2f}×"
        baseline, baseline_memory, jrr = in_fresh_process(scipy, workload)
        # SciPy always rounds a rank up, so each system may differ by one unordered pair.
        pairs_apart = abs(result.jrr - jrr) * result.n_pairs / 2
        np.testing.assert_array_less(pairs_apart, 2.001, f"{name} disagrees with SciPy")
        peer = ["not installed", "–"]
        if importlib.util.find_spec("pyunicorn"):
            peer_time, peer_memory = in_fresh_process(pyunicorn, workload)
            peer = [f"{seconds(peer_time)}, {peer_memory:,.0f} MB", f"{peer_time / time:.0f}×"]
        ours_cell = f"{seconds(time)}, {memory:,.0f} MB"
        scipy_cell = f"{seconds(baseline)}, {baseline_memory:,.0f} MB"
        row(
            f"`{name}`",
            workload,
            ours_cell,
            scipy_cell,
            f"{baseline / time:.1f}×",
            *peer,
            over_floor,
        )
    print("\nEvery joint count agrees with SciPy's.")
