"""What save does to the file that it replaces, and the names that it refuses."""

import errno
import os
import stat
import struct
import warnings

import pandas as pd
import pytest
import xarray as xr

import xr_mvjrqa  # noqa: F401

OLD = xr.Dataset({"jrci": ("trial", [1.0, 2.0])})
NEW = xr.Dataset({"jrci": ("trial", [3.0, 4.0, 5.0])})
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and links")


@pytest.fixture
def path(tmp_path):
    OLD.mvjrqa.save(tmp_path / "r.nc")
    return tmp_path / "r.nc"


@pytest.fixture
def group(path):
    """Give the old file a group that new files do not get."""
    others = {4321} if os.geteuid() == 0 else set(os.getgroups()) - {path.stat().st_gid}
    if not others:
        pytest.skip("needs a second group")
    os.chown(path, -1, max(others))
    return max(others)


def access(path):
    return stat.S_IMODE(path.stat().st_mode), path.stat().st_gid


def refuse(*args, **kwargs):
    raise PermissionError(errno.EPERM, "Operation not permitted")


def is_replaced(path):
    return xr.load_dataset(path).identical(NEW) and list(path.parent.iterdir()) == [path]


@posix_only
@pytest.mark.parametrize("mode", [0o600, 0o660, 0o666])
def test_mode_and_group_are_set_before_data_go_in(mode, path, group, monkeypatch):
    write, seen = xr.Dataset.to_netcdf, []

    def watched(self, temporary, **options):
        seen.append((temporary.stat().st_size, *access(temporary)))
        with temporary.open("rb") as made:
            write(self, temporary, **options)
            seen.append(made.read(4))  # so netCDF4 wrote into that very file

    path.chmod(mode)
    monkeypatch.setattr(xr.Dataset, "to_netcdf", watched)
    with warnings.catch_warnings(record=True, action="always") as caught:
        NEW.mvjrqa.save(path)
    assert seen == [(0, mode, group), b"\x89HDF"] and not caught
    assert access(path) == (mode, group) and is_replaced(path)


@pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="needs root")
def test_root_leaves_the_file_with_its_owner(path):
    os.chown(path, 1234, 4321)
    path.chmod(0o460)
    NEW.mvjrqa.save(path)
    assert (path.stat().st_uid, *access(path)) == (1234, 0o460, 4321)


def test_an_access_list_is_kept(path):
    # Linux's form of "user::rw, user:1234:rw, group::-, mask::rw, other::-"
    entries = [(1, 6, -1), (2, 6, 1234), (4, 0, -1), (16, 6, -1), (32, 0, -1)]
    given = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    try:
        os.setxattr(path, "system.posix_acl_access", given)
    except (AttributeError, OSError):
        pytest.skip("needs POSIX access lists")
    NEW.mvjrqa.save(path)
    assert os.getxattr(path, "system.posix_acl_access") == given


@posix_only
@pytest.mark.parametrize("action", ["always", "error"])
@pytest.mark.parametrize(
    ("call", "before", "after"),
    [
        ("chown", 0o660, 0o600),
        ("chown", 0o664, 0o644),
        ("chown", 0o644, 0o644),
        ("chmod", 0o640, 0o600),
        ("chmod", 0o600, 0o600),
    ],
)
def test_permissions_that_cannot_be_copied(call, before, after, action, path, group, monkeypatch):
    path.chmod(before)
    monkeypatch.setattr(os, call, refuse)
    with warnings.catch_warnings(record=True, action=action) as caught:
        NEW.mvjrqa.save(path)
    assert access(path)[0] == after and is_replaced(path)
    told = [(w.filename, "mode and group" in str(w.message)) for w in caught]
    assert told == [(__file__, True)] * (before != after)


@posix_only
def test_the_file_is_synced_before_the_rename_and_the_folder_after(path, monkeypatch):
    synced = []
    monkeypatch.setattr(
        os, "fsync", lambda fd: synced.append((os.fstat(fd).st_ino, path.stat().st_ino))
    )
    old = path.stat().st_ino
    NEW.mvjrqa.save(path)
    new = path.stat().st_ino
    assert synced == [(new, old), (path.parent.stat().st_ino, new)]


def test_nothing_raises_once_the_file_is_replaced(path, monkeypatch):
    replace = os.replace

    def replace_and_break(source, target):
        replace(source, target)
        for name in ("fsync", "unlink", "chmod"):
            patch.setattr(os, name, refuse)
        patch.setattr(xr, "open_dataset", refuse)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", replace_and_break)
        NEW.mvjrqa.save(path)
    assert is_replaced(path)


def test_a_stale_reader_is_told_even_where_warnings_are_errors(path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(xr, "open_dataset", lambda *args, **kwargs: OLD.copy())
        with warnings.catch_warnings(record=True, action="error") as caught:
            NEW.mvjrqa.save(path)
    assert ["still open" in str(warning.message) for warning in caught] == [True]
    assert is_replaced(path)


@posix_only
@pytest.mark.parametrize("namesake", [False, True])
def test_a_path_through_a_link_and_back(namesake, tmp_path):
    (tmp_path / "store/run").mkdir(parents=True)
    (tmp_path / "latest").symlink_to(tmp_path / "store/run")
    if namesake:
        OLD.mvjrqa.save(tmp_path / "r.nc")
    with warnings.catch_warnings(record=True, action="always") as caught:
        for result in (OLD, NEW):
            result.mvjrqa.save(f"{tmp_path}/latest/../r.nc")
    assert xr.load_dataset(tmp_path / "store/r.nc").identical(NEW) and not caught


@pytest.mark.parametrize(
    ("name", "way_out"),
    [
        ("s3://bucket/r.nc", "upload"),
        ("simplecache::gs://bucket/r.zarr", "to_zarr"),
    ],
)
def test_urls_are_refused_before_computing(name, way_out, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(xr.Dataset, "compute", refuse)
    with pytest.raises(ValueError, match=way_out):
        NEW.mvjrqa.save(name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "way_out"),
    [
        ("r.CSV", "to_csv"),
        ("r.parquet", "to_parquet"),
        ("r.xlsx", "to_excel"),
        ("r.mat", "ncread"),
        ("r.png", "savefig"),
        ("r.nc.gz", "compressed already"),
    ],
)
def test_the_suffix_of_another_format_warns(name, way_out, tmp_path):
    with pytest.warns(UserWarning, match=way_out):
        NEW.mvjrqa.save(tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(b"\x89HDF")


@pytest.mark.parametrize("name", ["r", "r.nc4", "r.h5", "r.hdf5", "rr_0.05", "r.csv.nc"])
def test_names_that_promise_nothing_else_are_used_as_given(name, tmp_path):
    NEW.mvjrqa.save(tmp_path / name)
    assert is_replaced(tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(b"\x89HDF")


@pytest.mark.parametrize("result", [NEW, NEW.isel(trial=0), NEW.jrci[0]])
def test_the_way_to_a_table_works(result, tmp_path):
    path = tmp_path / "r.csv"
    with pytest.warns(UserWarning) as heard:
        result.mvjrqa.save(path)
    eval(str(heard[0].message).rpartition(" use ")[2].rstrip("."), {"result": result, "path": path})
    assert pd.read_csv(path).jrci.tolist() == ([3.0, 4.0, 5.0] if result.dims else [3.0])
