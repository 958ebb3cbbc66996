"""Zarr stores come back as they were saved, and replace nothing but stores."""

import os
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xr_mvjrqa  # noqa: F401

OLD = xr.Dataset({"old": ("trial", [1.0, 2.0])})
NEW = xr.Dataset(
    {
        "jrci": (("site", "time"), np.r_[np.nan, 0, np.inf, 1:598].reshape(2, 300)),
        "n_pairs": ("site", [0, 2**60 + 1], {"units": "1"}),
        "within_tolerance": ("site", [False, False]),
        "empty": ("none", np.zeros(0)),
    },
    {
        "site": ["Öland", ""],
        "time": pd.date_range("2000", periods=300).as_unit("ns"),
        "model_time": ("site", xr.date_range("2000", periods=2, calendar="360_day").values),
        "rr": 0.0,
        "band": "alpha",
    },
    {"embed": np.array([1, 2]), "radius": np.nan, "seed": 2**62 + 1, "metric": "euclidean"},
)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["r.zarr", "r.zarr/", "r.ZARR"])
def test_a_store_replaces_another_and_reloads(name, tmp_path):
    for result in (OLD, NEW.chunk()):
        result.mvjrqa.save(f"{tmp_path}/{name}")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / name, engine="zarr"), NEW)
    assert list(tmp_path.iterdir()) == [tmp_path / name]


@pytest.mark.parametrize("name", [None, "jrci"])
def test_an_array_reloads(name, tmp_path):
    NEW.jrci.rename(name).mvjrqa.save(tmp_path / "r.zarr")
    xr.testing.assert_identical(xr.load_dataarray(tmp_path / "r.zarr"), NEW.jrci.rename(name))


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_a_lazy_store_is_saved_over_itself_and_stays_private(tmp_path):
    OLD.mvjrqa.save(path := tmp_path / "r.zarr")
    path.chmod(0o2750)
    (xr.open_zarr(path) * 2).mvjrqa.save(path)
    assert xr.load_dataset(path).old.values.tolist() == [2, 4]
    assert path.stat().st_mode & 0o7777 == 0o2750


@pytest.mark.parametrize("kind", ["file", "folder", "store"])
def test_other_files_are_never_deleted(kind, tmp_path):
    path = tmp_path / "r.zarr"
    if kind == "store":
        OLD.mvjrqa.save(path)
    notes = path if kind == "file" else path / "notes.txt"
    notes.parent.mkdir(exist_ok=True)
    notes.write_text("mine")
    with pytest.raises(FileExistsError, match="Zarr"):
        NEW.mvjrqa.save(path)
    assert notes.read_text() == "mine" and list(tmp_path.iterdir()) == [path]


def test_the_old_store_returns_if_the_new_one_cannot_take_its_place(tmp_path, monkeypatch):
    OLD.mvjrqa.save(path := tmp_path / "r.zarr")
    replace = os.replace

    def refuse_the_new(source, target):
        if (source / "jrci").exists():
            raise PermissionError
        replace(source, target)

    monkeypatch.setattr(os, "replace", refuse_the_new)
    with pytest.raises(PermissionError):
        NEW.mvjrqa.save(path)
    assert xr.load_dataset(path).identical(OLD) and list(tmp_path.iterdir()) == [path]


def test_a_name_that_zarr_would_lose_is_refused(tmp_path):
    with pytest.raises(ValueError, match="backslash"):
        OLD.rename(old="a\\b").mvjrqa.save(tmp_path / "r.zarr")
    assert not list(tmp_path.iterdir())


def test_without_zarr_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "zarr", None)
    with pytest.raises(ImportError, match=r"xr_mvjrqa\[zarr\]"):
        OLD.mvjrqa.save(tmp_path / "r.zarr")
