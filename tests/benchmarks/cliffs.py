"""Looks for any input on which SciPy would be faster."""

import numpy as np
import rivals
from harness import best_time, header, row, seconds, warm_time
from workloads import Workload

import xr_mvjrqa

CHANGES = {
    "tied": np.round,
    "binary": lambda a: (a > 0) * 1.0,
    "constant": lambda a: a * 0,
    "smooth": lambda a: a.cumsum("time"),
    "spiky": lambda a: a * np.where(np.random.default_rng(1).random(a.shape) < 0.01, 1e6, 1),
    "mostly zero": lambda a: a.where(a > 1, 0),
}
SIZES = [(2000, 100), (60, 500), (12, 1100), (4, 2100), (1, 4000)]


def cases(base):
    """(name, workload, change to the data, metric)"""
    for metric in ("euclidean", "manhattan", "chebyshev", "hamming"):
        for width in (1, 4, 16, 17, 64):
            change = np.round if metric == "hamming" else None
            yield f"{metric}, {width}", base._replace(widths=(width, width)), change, metric
    many = {f"{n} rates": tuple(np.geomspace(0.001, 0.8, n)) for n in (2, 10, 30)}
    for name, rates in ({f"rr {r}": (r,) for r in (0.001, 0.2, 0.5, 0.8)} | many).items():
        for widths in ((1, 1), (64, 2)):
            workload = base._replace(rates=rates, widths=widths)
            yield f"{name}, {widths[0]}", workload, None, "euclidean"
    for name, change in CHANGES.items():
        for widths in ((1, 1), (3, 2), (64, 2)):
            workload = base._replace(widths=widths)
            yield f"{name}, {widths[0]}", workload, change, "euclidean"
        workload = base._replace(rates=many["30 rates"])
        yield f"{name}, 3, 30 rates", workload, change, "euclidean"


def speedup(workload, change, metric):
    x, y = (change(a) if change else a for a in workload.data())
    ours = warm_time(lambda: xr_mvjrqa.joint(x, y, list(workload.rates), metric=metric), 0.1)[0]
    return best_time(lambda: rivals.scipy_jrr(x, y, workload.rates, metric), 0.1)[0] / ours, ours


def main():
    header("Recordings", "Cases", "Median ratio to SciPy", "Lowest ratios (case, channels)")
    for recordings, n in SIZES:
        base = Workload(recordings, n, (3, 2))
        ratios = sorted((speedup(*case)[0], name) for name, *case in cases(base))
        lowest = "; ".join(f"{ratio:.1f}× ({name})" for ratio, name in ratios[:3])
        row(f"{recordings:,} × N {n:,}", len(ratios), f"{ratios[len(ratios) // 2][0]:.1f}×", lowest)
    ratio, time = speedup(Workload(100_000, 100, (3, 2)), None, "euclidean")
    row("100,000 × N 100", 1, f"{ratio:.1f}× ({seconds(time)})", "–")
