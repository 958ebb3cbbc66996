"""Work beyond a limit is refused, in a process whose memory is capped."""

import subprocess
import sys

import pytest

import xr_mvjrqa

SCRIPT = """
import itertools, resource, sys
import numpy as np, xarray as xr
import xr_mvjrqa
from xr_mvjrqa import models
x, y = models.linear(1, trials=30, n=60, rng=0)
long = xr.DataArray(np.random.default_rng(0).normal(size=500_000), dims="time")
def cells(n, steps=40):
    return xr.DataArray(long.values[: n * steps].reshape(steps, n), dims=("time", "cell"))
result = xr.Dataset({"jrci": ("trial", np.arange(8.0))})
resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2)
for call in sys.argv[1:]:
    try:
        eval(call, vars(xr_mvjrqa) | globals())
        print("accepted", flush=True)
    except ValueError as error:
        print(error, flush=True)
"""
REFUSALS = {
    "long.mvjrqa.residuals(long, lags=range(400))": "memory limit of this process",
    "long.mvjrqa.residuals(long, lags=range(10**19))": "limit of 100,000",
    "x.mvjrqa.residuals(y, lags=itertools.repeat(1))": "more values than 60 samples",
    "cells(12_000).mvjrqa.network('cell')": "limit of 5,000",
    "cells(4_000).mvjrqa.network('cell')": "links of 4,000 systems",
    "result.mvjrqa.summary(n_resamples=10**8)": "limit of 10,000,000",
    "rqa(x, histograms=10**7)": "memory limit of this process",
    "cross(x, x, profile=5 * 10**6)": "memory limit of this process",
    "joint(long, long, lags=range(2_000), window=5_000, step=1)": "A sweep of",
    "dependence(x, y, n_surrogates=10**400)": "limit of 100,000",
    "x.mvjrqa.estimate_embedding(max_delay=10**8)": "smaller max_delay",
    "long.mvjrqa.estimate_embedding(max_embed=2_000)": "limit of 1,000",
    "models.linear(1, n=10**6)": "memory limit of this process",
    "models.logistic(0.1, skip=10**8)": "memory limit of this process",
    "models.lorenz(1, skip=10**12)": "steps in a run",
    "models.lorenz(1, dt=1e4)": "values to compute",
    "models.lorenz96(1, trials=1, n=1, size=2 * 10**7)": "smaller size",
}


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on the address space")
def test_oversized_work_is_refused_under_a_memory_cap():
    command = [sys.executable, "-c", SCRIPT, *REFUSALS]
    child = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert child.returncode == 0, child.stdout + child.stderr
    for (call, cause), message in zip(REFUSALS.items(), child.stdout.splitlines(), strict=True):
        assert cause in message, call


def test_a_step_beyond_64_bits_gives_one_window():
    x, _ = xr_mvjrqa.models.linear(1, trials=1, n=60, rng=0)
    assert xr_mvjrqa.rqa(x, 0.1, window=30, step=10**19).sizes["time"] == 1
