"""A disk cache that is full, unwritable or damaged costs only the time to compile."""

import errno
import os
import runpy
import shutil

import numba
import pytest
from numba.core import caching

from xr_mvjrqa._kernels import jit
from xr_mvjrqa._kernels.jit import kernel


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Gives a tiny kernel as a new process would find it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    source = tmp_path / "tiny.py"
    source.write_text("def halve(value):\n    return value / 2\n")
    return lambda: kernel(runpy.run_path(str(source), run_name=__name__)["halve"])


def is_loaded(halve):
    assert halve(3) == 1.5
    return bool(halve.stats.cache_hits)


def test_the_second_start_loads_from_disk(start):
    found = [is_loaded(start()), is_loaded(start())]
    assert found == [False, True], "Numba's cache has changed; see _kernels/jit.py"


DAMAGE = {
    "emptied": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "overwritten": lambda data: b"x" * len(data),
    "a hole": lambda data: data[: len(data) // 4] + bytes(200) + data[len(data) // 4 + 200 :],
}


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_replaced(start, tmp_path, suffix, damage):
    start()(3)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert [is_loaded(start()), is_loaded(start())] == [False, True]


def test_a_folder_that_is_lost_after_the_import(start, tmp_path):
    halve = start()
    shutil.rmtree(tmp_path / "cache")
    (tmp_path / "cache").touch()
    assert not is_loaded(halve)


def test_a_full_disk_does_not_leave_the_code_of_other_types(start, tmp_path, monkeypatch):
    start()(3)
    next(tmp_path.rglob("*.nbi")).unlink()
    replace = os.replace

    def room_for_the_index_only(source, target):
        if target.endswith(".nbc"):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    monkeypatch.setattr(os, "replace", room_for_the_index_only)
    assert [start()(2.5), start()(2.5)] == [1.25, 1.25]


@pytest.mark.parametrize("change", ["no class", "no files", "other arguments"])
def test_a_change_in_numbas_cache_class_costs_only_the_cache(change, tmp_path, monkeypatch):
    if change == "no class":
        monkeypatch.delattr(caching, "FunctionCache")
    else:
        create = (lambda self, function: None) if change == "no files" else (lambda self: None)
        monkeypatch.setattr(caching.Cache, "__init__", create)
    source = tmp_path / "tiny.py"
    source.write_text("def halve(value):\n    return value / 2\n")
    halve = runpy.run_path(str(source), run_name=__name__)["halve"]
    assert not is_loaded(runpy.run_path(jit.__file__, run_name=jit.__name__)["kernel"](halve))
