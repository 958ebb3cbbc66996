"""Ctrl-C and a lack of room leave the old result whole, and nothing beside it."""

import errno
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import xarray as xr
from xarray.backends.locks import CombinedLock

import xr_mvjrqa  # noqa: F401

OLD = xr.Dataset({"jrci": ("trial", [1.0, 2.0])})
NEW = xr.Dataset({"jrci": ("trial", [3.0, 4.0, 5.0])})


@pytest.fixture(params=["r.nc", "r.zarr"])
def path(request, tmp_path):
    OLD.mvjrqa.save(tmp_path / request.param)
    return tmp_path / request.param


@pytest.fixture
def ctrl_c():
    former = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda *_: signal.raise_signal(signal.SIGINT)
    assert signal.signal(signal.SIGINT, former) is signal.default_int_handler


def holds(path, result):
    return xr.load_dataset(path).identical(result) and list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("result", [NEW, NEW.chunk()], ids=["computed", "lazy"])
def test_ctrl_c_while_writing(result, path, ctrl_c, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, "fsync", ctrl_c)
        result.mvjrqa.save(path)
    assert holds(path, OLD)


@pytest.mark.parametrize("source", ["memory", "file"])
def test_ctrl_c_never_strikes_while_xarray_holds_its_lock(source, tmp_path, ctrl_c, monkeypatch):
    release, struck = CombinedLock.__exit__, []

    def interrupted_release(*args):
        try:
            ctrl_c()
        except KeyboardInterrupt:
            struck.append(args)
        release(*args)

    OLD.mvjrqa.save(tmp_path / "old.nc")
    with xr.open_dataset(tmp_path / "old.nc") as opened, monkeypatch.context() as patch:
        patch.setattr(CombinedLock, "__exit__", interrupted_release)
        with pytest.raises(KeyboardInterrupt):
            (opened if source == "file" else NEW).mvjrqa.save(tmp_path / "new.nc")
    assert not struck and os.listdir(tmp_path) == ["old.nc"]


def test_ctrl_c_stops_the_computation_at_once(path, ctrl_c):
    import dask

    went_on = []
    lazy = NEW.jrci.chunk()
    lazy.data = lazy.data.map_blocks(lambda b: went_on.append(ctrl_c()), meta=lazy.data._meta)
    with dask.config.set(scheduler="synchronous"), pytest.raises(KeyboardInterrupt):
        lazy.mvjrqa.save(path)
    assert not went_on and holds(path, OLD)


def test_another_thread_can_save(path):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(NEW.mvjrqa.save, path).result()
    assert holds(path, NEW)


@pytest.mark.parametrize(("code", "cause"), [(errno.ENOSPC, "is full"), (errno.EDQUOT, "quota")])
def test_a_full_disk_is_named(code, cause, path, monkeypatch):
    def fail(error):
        raise error

    monkeypatch.setattr(xr.Dataset, "to_netcdf", lambda *_, **__: fail(RuntimeError("HDF error")))
    monkeypatch.setattr(os, "fsync", lambda _: fail(OSError(code, os.strerror(code))))
    with pytest.raises(OSError, match=cause) as caught:
        NEW.mvjrqa.save(path)
    assert caught.value.errno == code and holds(path, OLD)


LIMITED = """
import resource, numpy as np, xarray as xr, xr_mvjrqa
large = xr.Dataset({"jrci": ("trial", np.random.default_rng(0).random(50_000))})
for limit in 0, 3000, 100_000:
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))
    for name in "r.nc", "r.zarr":
        try:
            large.mvjrqa.save(f"{folder}/{name}")
        except OSError as error:
            print(error)
"""


@pytest.mark.skipif(os.name != "posix", reason="needs resource limits")
def test_a_file_size_limit_is_named(tmp_path):
    OLD.mvjrqa.save(tmp_path / "r.nc")
    command = [sys.executable, "-B", "-c", f"folder = {str(tmp_path)!r}{LIMITED}"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout.count("file size limit") == 6 and holds(tmp_path / "r.nc", OLD)
