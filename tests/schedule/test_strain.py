"""Threads, interrupts, progress bars, streaming and unwritable caches."""

import os
import shutil
import signal
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask
import dask.array
import pytest
import xarray as xr
from cases import noise
from threadpoolctl import threadpool_info, threadpool_limits

import xr_mvjrqa

PACKAGE = Path(xr_mvjrqa.__file__).parent


def test_calls_from_several_threads_are_right_and_restore_blas():
    pairs = [(noise(seed, 2100, 40), noise(seed + 9, 2100, 2)) for seed in range(8)]
    expected = [x.mvjrqa.joint(y) for x, y in pairs]
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(4) as pool:
        before = threadpool_info()
        results = list(pool.map(lambda pair: xr_mvjrqa.joint(*pair), pairs * 2))
        assert threadpool_info() == before
    for result, right in zip(results, expected * 2, strict=True):
        xr.testing.assert_identical(result, right)


def test_one_recording_is_shared_among_threads():
    x = noise(0, 50_000, 3).chunk()
    with dask.config.set(num_workers=2):
        keys = x.mvjrqa.joint(x).jrr.data.dask
    assert sum(key[0].startswith("scan_portion") for key in keys) >= 4


def test_progress_shows_only_when_asked_or_watched(capsys):
    x = noise(0, 20, 200, 2)
    for progress, shown in [(None, False), (False, False), (True, True)]:
        with xr_mvjrqa.set_options(progress=progress):
            x.mvjrqa.joint(x)
        assert ("100%" in capsys.readouterr().err) == shown


def test_lazy_trials_stream_through():
    values = dask.array.random.default_rng(0).normal(size=(400, 100, 2000), chunks=(4, -1, -1))
    x = xr.DataArray(values, dims=("trial", "time", "channel"))
    with dask.config.set(num_workers=2):
        result = x.mvjrqa.joint(x[..., :2])
        tracemalloc.start()
        assert (result.n_states == 100).all()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < x.nbytes / 2


INTERRUPTED = """
import numpy as np, xarray as xr, xr_mvjrqa
from dask.callbacks import Callback

x = xr.DataArray(np.random.default_rng(0).normal(size=(300_000, 40)), dims=("time", "channel"))
before = x[:2100].mvjrqa.joint(x[:2100, :2])
try:
    with Callback(pretask=lambda key, *_: key[0].startswith("scan") and print("go", flush=True)):
        x.mvjrqa.joint(x)
except KeyboardInterrupt:
    print("usable:", x[:2100].mvjrqa.joint(x[:2100, :2]).identical(before))
"""


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_ctrl_c_leaves_the_library_usable():
    handler = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    command = [sys.executable, "-c", handler + INTERRUPTED]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline() == "go\n"
        process.send_signal(signal.SIGINT)
        assert process.communicate()[0].endswith("usable: True\n")


def test_an_edit_to_any_kernel_file_changes_every_cache_name(tmp_path):
    # Numba does not document how it names its cache files, and stale kernels would be silent.
    shutil.copytree(PACKAGE, tmp_path / "xr_mvjrqa", ignore=shutil.ignore_patterns("__pycache__"))
    program = (
        "import numpy as np; from xr_mvjrqa._engine.states import valid_times;"
        "from xr_mvjrqa._engine.compiling import ALLOWANCE; ALLOWANCE.seconds = 0;"
        "valid_times.make_valid_times(np.ones((1, 3), bool), 1)"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for n_caches in (1, 2):
        subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=environment, check=True)
        assert len(list(tmp_path.rglob("*count_pairs*.nbi"))) == n_caches
        with (tmp_path / "xr_mvjrqa/_kernels/lanes.py").open("a") as source:
            source.write("\n")


def test_an_install_with_nowhere_to_cache_works(tmp_path):
    # Files in the way of the cache folders stop even a superuser.
    shutil.copytree(PACKAGE, tmp_path / "xr_mvjrqa", ignore=shutil.ignore_patterns("__pycache__"))
    for source in tmp_path.rglob("__init__.py"):
        source.with_name("__pycache__").touch()
    (tmp_path / "home").touch()
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path / "home"))
    program = (
        "import xarray as xr, xr_mvjrqa; x = xr.DataArray([0, 1, 5], dims='time');"
        "from xr_mvjrqa._engine.compiling import ALLOWANCE; ALLOWANCE.seconds = 0;"
        "print(xr_mvjrqa.__file__, x.mvjrqa.joint(x, radius=1, normalize=None).jrr.item())"
    )
    command = [sys.executable, "-c", program]
    output = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    assert output.startswith(str(tmp_path)) and float(output.split()[-1]) == 2 / 6
    assert not list(tmp_path.rglob("*.nbi"))
