"""Small jobs compile nothing, and give what the kernels give."""

import os
import subprocess
import sys
import warnings

import numpy as np
import pytest
import xarray as xr

import xr_mvjrqa
from xr_mvjrqa._engine import compiling
from xr_mvjrqa._engine.compiling import ALLOWANCE
from xr_mvjrqa._kernels.jit import kernel

SMALL_CALLS = """
import sys, xr_mvjrqa
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    x, y = xr_mvjrqa.models.lorenz([0, 0.4], trials=5, n=100, rng=0)
    x.mvjrqa.joint(y, adjusted=True)
    for test in (xr_mvjrqa.dependence, xr_mvjrqa.significance):
        test(x, y, method="trials", rng=0)
        result = test(x, y, rng=0)
        result.mvjrqa.pool("trial").mvjrqa.correct().mvjrqa.save(sys.argv[1])
print({found.data["dispatcher"].__name__ for _, found in compiled.buffer})
"""


def test_small_calls_compile_nothing(tmp_path):
    command = [sys.executable, "-c", SMALL_CALLS, str(tmp_path / "saved.nc")]
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert subprocess.check_output(command, env=env, text=True) == "set()\n"


def systems(kind, n=90, seed=0):
    values = np.random.default_rng(seed).normal(size=(5, n, 5)).cumsum(axis=1)
    if "ties" in kind:
        values = values.round()
    if "gaps" in kind:
        values[0, 10:17, 0] = values[1, -20:] = values[2, :3, 4] = values[3] = np.nan
    if "flat" in kind:
        values[0, :, :3] = values[1, :, 4] = 1
    both = xr.DataArray(values, dims=("trial", "time", "channel"))
    return both[..., :3], both[..., 3:]


def assert_same_either_way(monkeypatch, call):
    found = []
    for seconds in (1e9, 0.0):
        monkeypatch.setattr(ALLOWANCE, "seconds", seconds)
        with warnings.catch_warnings(record=True, action="always") as caught:
            found.append((call(), [str(warning.message) for warning in caught]))
        assert not seconds or seconds > ALLOWANCE.seconds
    (plain, said), (compiled, said_too) = found
    assert said == said_too
    for name, values in compiled.data_vars.items():
        if name.startswith(("radius", "rr", "n_", "p_value", "jrr")) and name != "jrr_expected":
            np.testing.assert_array_equal(plain[name], values, err_msg=name)
    xr.testing.assert_allclose(plain, compiled, rtol=1e-9, atol=1e-10)


CALLS = {
    "joint": lambda x, y, **o: x.mvjrqa.joint(y, [0.02, 0.3], adjusted=True, **o),
    "windows": lambda x, y, **o: x.mvjrqa.joint(y, 0.1, window=41, step=20, lags=[-2, 3], **o),
    "shifts": lambda x, y, **o: x.mvjrqa.dependence(y, rng=0, **o),
    "period": lambda x, y, **o: x.mvjrqa.significance(y, 0.1, period=4, rng=0, **o),
    "trials": lambda x, y, **o: x.mvjrqa.dependence(y, method="trials", rng=0, **o),
    "trials of JRCI": lambda x, y, **o: x.mvjrqa.significance(y, 0.1, method="trials", rng=0, **o),
}
CASES = [
    ("", {}),
    ("gaps", {"theiler": 5, "embed": 2, "delay": 3}),
    ("ties gaps", {"theiler": 0, "metric": "manhattan", "normalize": None}),
    ("ties flat", {"normalize": "minmax"}),
    ("ties", {"metric": ("chebyshev", "hamming")}),
]


@pytest.mark.parametrize(("kind", "options"), CASES)
@pytest.mark.parametrize("name", CALLS)
def test_results_do_not_depend_on_compiling(monkeypatch, name, kind, options):
    if "ties" in kind and name not in ("shifts", "trials"):
        options = options | {"ties": "split"}
    assert_same_either_way(monkeypatch, lambda: CALLS[name](*systems(kind), **options))


@pytest.mark.parametrize("model", [xr_mvjrqa.models.lorenz, xr_mvjrqa.models.lorenz96])
def test_models_do_not_depend_on_compiling(monkeypatch, model):
    found = []
    for seconds in (1e9, 0.0):
        monkeypatch.setattr(ALLOWANCE, "seconds", seconds)
        found.append(model([0, 0.3], trials=3, n=40, dt=0.02, dynamical_noise=0.1, rng=0))
    for plain, compiled in zip(*found, strict=True):
        xr.testing.assert_identical(plain, compiled)


def test_numpy_gives_way_once_it_has_cost_as_much_as_compiling(monkeypatch):
    monkeypatch.setattr(ALLOWANCE, "seconds", 15.0)
    taken = [compiling.spend_on_numpy(seconds) for seconds in (0.25, 0.25, 0.25, 0.001)]
    assert taken == [True, True, False, False]


def test_kernels_on_disk_are_noticed():
    x, y = systems("")
    x.mvjrqa.joint(y, 0.1)
    assert compiling._is_on_disk(compiling.find_missing), "Numba's cache has changed"


def test_the_bar_says_when_kernels_compile(monkeypatch, capsys):
    from xr_mvjrqa._schedule.progress import Bar

    function = eval("lambda: 1", {"__name__": "xr_mvjrqa._kernels.new"})
    monkeypatch.setattr(ALLOWANCE, "seconds", 15.0)
    with xr_mvjrqa.set_options(progress=True):
        bar = Bar(1)
    kernel(function)()
    bar.close()
    assert "compiling" in capsys.readouterr().err
    assert not ALLOWANCE.seconds
    assert not ALLOWANCE.watchers
