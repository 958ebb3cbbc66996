"""What could hang, or can be set only as Python starts. One new process tries each in turn."""

import json
import os
import subprocess
import sys

import pytest

PRELUDE = """
import json, multiprocessing, os, sys, threading, time, warnings
from concurrent.futures import ThreadPoolExecutor
import dask, numpy as np, xarray as xr
warnings.simplefilter("ignore")
values = np.random.default_rng(0).normal(size=(4, 300, 2))
x = xr.DataArray(values, dims=("trial", "time", "channel"))

def report(name, call):
    try:
        found = call()
    except Exception as error:
        found = repr(error)
    print(json.dumps([name, found]), flush=True)
"""

HANGS = """
import threadpoolctl, xr_mvjrqa
from xr_mvjrqa._engine.blas import one_blas_thread

def small(_=None):
    return float(x.mvjrqa.residuals(x[..., 0] ** 2).mvjrqa.joint(x, 0.05).jrci.sum())

def blas(_=None):
    return [found["num_threads"] for found in threadpoolctl.threadpool_info()]

def with_dask(_):
    return dask.delayed(small)().compute()

def forked(call=small):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.map_async(call, [0]).get(30)[0]

def nested():
    found = []
    tasks = [dask.delayed(small)(k) for k in range(4)]
    thread = threading.Thread(target=lambda: found.extend(dask.compute(*tasks)), daemon=True)
    thread.start()
    thread.join(30)
    return found == [right] * 4

with xr_mvjrqa.set_options(progress=True):
    right = small()
report("a bar leaves the start method open", lambda: multiprocessing.get_start_method(True) is None)
report("fork", lambda: forked() == right)
report("fork, then dask", lambda: forked(with_dask) == right)
before = blas()
with one_blas_thread():
    report("fork during a task", lambda: forked() == right and forked(blas) == before)
with dask.config.set(scheduler="processes"):
    report("fork with processes", lambda: forked() == right)
report("task", nested)
for option in ("pool", "scheduler"):
    with dask.config.set({option: ThreadPoolExecutor(2)}):
        report(option, lambda: small() == right)
        report(f"fork with {option}", lambda: forked() == right)
        report(f"task of {option}", nested)

from distributed import Client
local = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 1, "processes": False}
local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
with Client(protocol="tcp://", **local):
    report("fork with a client", lambda: forked() == right)
os._exit(0)
"""

SETTINGS = """
import xr_mvjrqa
lazy = x.chunk(trial=1)
report("model", lambda: xr_mvjrqa.models.logistic(0.1, trials=1, n=20, rng=0)[0].sizes["time"])
report("joint", lambda: x.mvjrqa.joint(x))
report("lazy x", lambda: lazy.mvjrqa.joint(x))
report("lazy y", lambda: xr_mvjrqa.joint(x, y=lazy.to_dataset(name="a")))
report("lazy network", lambda: xr_mvjrqa.network({"a": x, "b": lazy}))
report("lazy residuals", lambda: lazy.mvjrqa.residuals(x))
report("lazy summary", lambda: lazy.to_dataset(name="jrci").mvjrqa.summary("trial"))
report("lazy noise", lambda: xr_mvjrqa.models.add_noise(lazy, 1))
"""


def reports(program, **environment):
    command = [sys.executable, "-c", PRELUDE + program]
    done = subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, timeout=900
    )
    assert done.returncode == 0, done.stderr
    return dict(map(json.loads, done.stdout.splitlines()))


@pytest.mark.skipif(sys.platform != "linux", reason="needs a safe fork")
def test_no_call_hangs():
    pytest.importorskip("distributed")
    found = reports(HANGS)
    assert len(found) == 13 and found == dict.fromkeys(found, True)


def test_settings_that_cannot_work_are_named():
    pytest.importorskip("dask", "2025.2.0", reason="older ones cannot start with query planning")
    found = reports(SETTINGS, NUMBA_DISABLE_JIT="1", DASK_ARRAY__QUERY_PLANNING="True")
    assert found.pop("model") == 20
    assert "NUMBA_DISABLE_JIT" in found.pop("joint")
    assert len(found) == 6 and all("array.query-planning" in error for error in found.values())
