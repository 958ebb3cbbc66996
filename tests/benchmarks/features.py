"""What each feature costs, against a plain call on the same data."""

import numpy as np
from harness import header, row, seconds, warm_time
from workloads import WORKLOADS, Workload

import xr_mvjrqa


def compare(workload, variants):
    x, y = workload.data()
    for name, prepare in variants.items():
        plain = warm_time(lambda: x.mvjrqa.joint(y), 0.7)[0]
        time = warm_time(prepare(x, y), 0.7)[0]
        row(workload, name, seconds(time), f"{time / plain:.2f}×")


def calling(function, change_x=None, change_y=None, **options):
    def prepare(x, y):
        x, y = change_x(x) if change_x else x, change_y(y) if change_y else y
        return lambda: function(x, y, **options)

    return prepare


def with_gaps(x):
    return x.where(x.time.copy(data=np.random.default_rng(1).random(x.sizes["time"]) > 0.05))


def with_long_gaps(x):
    return x.where(x.time % (x.sizes["time"] // 60) >= 50)


def main():
    joint = xr_mvjrqa.joint
    header("Shape", "Call", "Time", "Over plain `joint`")
    eeg = {
        "5% of the steps missing": calling(joint, with_gaps),
        "integer y, split ties": calling(joint, None, np.round, ties="split"),
        "integer y, nearest ties": calling(joint, None, np.round),
        "`lines=True`": calling(joint, lines=True),
    }
    compare(WORKLOADS["eeg"], eeg)
    compare(WORKLOADS["long"], {"`lines=True`": calling(joint, lines=True)})
    tests = {
        "`significance`, 999 shifts": calling(xr_mvjrqa.significance),
        "`dependence`, 999 shifts": calling(xr_mvjrqa.dependence),
        "the same with `interval=True`": calling(xr_mvjrqa.dependence, interval=True),
        "`direction`": calling(xr_mvjrqa.direction),
        "`windowed`, 491 windows of 100": calling(xr_mvjrqa.windowed, window=100, step=10),
    }
    compare(Workload(1, 5000, (30, 2)), tests)
    shifts = {
        "`significance`, 999 shifts": calling(xr_mvjrqa.significance),
        "the same with 60 gaps": calling(xr_mvjrqa.significance, with_long_gaps),
    }
    compare(Workload(1, 30_000, (3, 2)), shifts)
    cells = {"one y for all": calling(joint, None, lambda y: y[0])}
    compare(Workload(2000, 372, (1, 1)), cells)
