"""An hour of EEG: 64 smooth channels of low rank at 250 Hz, against 2."""

from time import process_time

from harness import header, in_fresh_process, peak_mb
from scale import measure, report
from workloads import Workload

import xr_mvjrqa


def measure_sampled(name, workload):
    """In CPU time, summed over the cores."""
    analysis, (x, y) = getattr(xr_mvjrqa, name), workload.data()
    analysis(x[:, :2100], y[:, :2100], diagonals=128, rng=0)
    start = process_time()
    analysis(x, y, diagonals=128, rng=0)
    return process_time() - start, peak_mb(), (x.nbytes + y.nbytes) / 1e6


def report_sampled(hour):
    for name in ("joint", "dependence"):
        for workload in (hour._replace(n=hour.n // 10), hour):
            found = in_fresh_process(measure_sampled, name, workload)
            report(f"`{name}`, `diagonals=128`, CPU time", workload, *found)


def main():
    header("Workload", "Shape", "Time", "Peak memory", "Input")
    hour = Workload(1, 3600 * 250, (64, 2), smooth=True)
    report_sampled(hour)
    report("an hour of EEG", hour, *in_fresh_process(measure, hour))
