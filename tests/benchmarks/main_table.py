"""The main workloads, beside a specialist's NumPy, SciPy and pyunicorn."""

import importlib.util
from functools import partial

import numpy as np
import rivals
import specialist
from harness import best_time, header, in_fresh_process, peak_mb, row, seconds, warm_time
from workloads import RECORDINGS, WORKLOADS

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


def specialist_and_ours(workload):
    """Their best times, taken in turns so that both meet the same load."""
    import xr_mvjrqa

    x, y = workload.data()
    theirs = partial(specialist.joint_counts, x, y, workload.rates)
    own = partial(xr_mvjrqa.joint, x, y, list(workload.rates))
    result = best_time(own, 1e-9)[1]
    np.testing.assert_allclose(theirs().sum(), (result.jrr * result.n_pairs).sum() / 2, rtol=0.01)
    return np.min([[best_time(call, 0.3)[0] for call in (theirs, own)] for _ in range(5)], axis=0)


def against_the_specialist(leave_out=()):
    header("Workload", "Shape", "xr_mvjrqa", "Float32 NumPy", "Ratio")
    installed = {name: real for name, real in RECORDINGS.items() if real.path.exists()}
    for name, workload in {**WORKLOADS, **installed}.items():
        if name in leave_out:
            continue
        theirs, own = in_fresh_process(specialist_and_ours, workload)
        row(f"`{name}`", workload, seconds(own), seconds(theirs), f"{theirs / own:.1f}×")


def against_scipy_and_pyunicorn():
    header("Workload", "xr_mvjrqa", "SciPy", "Ratio", "pyunicorn", "Ratio")
    for name, workload in WORKLOADS.items():
        if workload.smooth:
            continue  # Their matrices would take over 10 GB.
        time, memory, result = in_fresh_process(ours, workload)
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
        row(f"`{name}`", ours_cell, scipy_cell, f"{baseline / time:.1f}×", *peer)
    print("\nEvery joint count agrees with SciPy's.")


def quick():
    against_the_specialist(leave_out=["smooth"])


def main():
    against_the_specialist()
    against_scipy_and_pyunicorn()
