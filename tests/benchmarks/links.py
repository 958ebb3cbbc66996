"""What direct links cost, against the pairwise network of the same systems."""

from functools import partial

import numpy as np
import xarray as xr
from harness import best_time, header, row, seconds
from scipy.signal import lfilter

import xr_mvjrqa


def main():
    values = lfilter([1], [1, -0.7], np.random.default_rng(0).normal(size=(30, 1000)))
    systems = {f"s{i}": xr.DataArray(series, dims="time") for i, series in enumerate(values)}
    few = dict(list(systems.items())[:3])
    times = []
    for call in (xr_mvjrqa.direct_links, xr_mvjrqa.network):
        # Three systems load the kernels in a fraction of the time.
        best_time(partial(call, few, rng=0), 1e-9)
        times.append(best_time(partial(call, systems, rng=0))[0])
    header("Shape", "`direct_links`", "`network`", "Ratio")
    row("30 systems of 1,000 × 1", *map(seconds, times), f"{times[0] / times[1]:.1f}×")
