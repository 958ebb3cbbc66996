"""`save`: checks the path, writes a temporary file, and gives it the old one's place and access.

The file that it replaces stays whole until the new one is.
"""

import errno
import os
import re
import shutil
import signal
import stat
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xr_mvjrqa._base.warn import outside_caller, warn
from xr_mvjrqa._netcdf.conversion import storable
from xr_mvjrqa._netcdf.stores import replace_store, require_replaceable, require_zarr, write_store

# Suffixes that promise another format, and the way to it. NetCDF-4 is HDF5, so .h5 is honest.
_OTHER_FORMATS = {
    ".csv .txt .tsv .tab": "For a table in text, use {table}.to_csv(path).",
    ".parquet .pq": "For Parquet, use {table}.to_parquet(path).",
    ".feather .arrow": "For Arrow, use {table}.to_feather(path).",
    ".xlsx .xls .ods": "For a spreadsheet, use {table}.to_excel(path).",
    ".json": "For JSON, use {table}.reset_index().to_json(path).",
    ".html .tex .md .xml .dta .sav .sqlite .db": "For a table, export {table} with pandas.",
    ".pkl .pickle .joblib": "For a pickle, use pickle.dump.",
    ".npy .npz": "For NumPy's files, pass a variable's values to numpy.save or numpy.savez.",
    ".mat": "MATLAB reads NetCDF with ncread.",
    ".rds .rda .rdata": "R reads NetCDF with the package ncdf4.",
    ".png .jpg .jpeg .gif .svg .pdf .eps": "For a figure, plot the result and use savefig.",
    ".gz .bz2 .xz .zst .zip .7z .tar .tgz": "The file is compressed already.",
    ".tif .tiff .grib .grib2 .grb .grb2 .h4 .hdf4 .cdl .fif .edf .set": "Convert it afterwards.",
}
_URL = re.compile(r"[A-Za-z][\w+.:-]+://")

_OWNER_WRITES = stat.S_IRUSR | stat.S_IWUSR
_ACCESS_LIST = "system.posix_acl_access"

_COMPRESSION = {"zlib": True, "complevel": 4, "shuffle": True}
# Below this size the index of a compressed variable takes more room than compression saves.
_WORTH_COMPRESSING = 2048

_NO_ROOM = {
    errno.ENOSPC: "the disk is full. Free some space, or save to another disk",
    errno.EDQUOT: "your disk quota is used up. Free some space, or save to another disk",
    errno.EFBIG: "it would exceed the file size limit of this process (ulimit -f) or of the "
    "disk. Raise the limit, or save the result in parts",
}


def save(result: xr.Dataset | xr.DataArray, path: str | os.PathLike[str]) -> None:
    """Write a NetCDF file or a Zarr store, replacing an old one only once the new one is whole.

    Parameters
    ----------
    result : Dataset or DataArray
        Any result; on the accessor, the object itself. A lazy one is computed first, and stays
        lazy for the caller. Labels and attributes that NetCDF cannot hold, such as intervals,
        a stacked index or None, are converted in the file.
    path : str or path-like
        The file, in a folder that exists. A symbolic link is followed, and a file that is
        replaced keeps its mode and group. A name that ends in ``.zarr`` gives a Zarr store, which
        needs the extra ``zarr``. URLs are refused, and suffixes such as ``.csv`` warn. If ``save``
        raises an error, the old file is unchanged.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import xarray as xr, xr_mvjrqa
    >>> result = xr.Dataset({"jrci": ("trial", [1.5, 2.5])})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     result.mvjrqa.save(pathlib.Path(folder, "result.nc"))
    ...     xr.load_dataset(pathlib.Path(folder, "result.nc")).identical(result)
    True
    """
    target, is_store = _writable_target(path)
    temporary = target.with_name(f".{uuid.uuid4().hex}.partial")
    with _holding_interrupts(), _naming_lack_of_room(target):
        _try_folder(temporary)
    # Results are small, and computing here spares a cluster's workers from sharing the file.
    encoded = _encoded(_computed(result), {} if is_store else _COMPRESSION)
    with _holding_interrupts() as heed_interrupt, _naming_lack_of_room(target):
        try:
            former, written = _create_like(temporary, target, is_store), None
            if is_store:
                write_store(encoded, temporary)
            else:
                _write_file(encoded, temporary)
                if former:
                    written = xr.load_dataset(temporary, engine="netcdf4", decode_cf=False)
            same_access = former is None or _restore_access(temporary, former)
            heed_interrupt()
            (replace_store if is_store else os.replace)(temporary, target)
        except BaseException:
            _discard(temporary)
            raise
        is_stale = written is not None and _reads_stale(path, target, written)

    # From here on nothing may raise: an error would tell the caller that the old file is intact.
    _sync_folder(target.parent)
    if message := _misleading_suffix(path, has_dims=bool(result.dims)):
        _warn_without_raising(message)
    if not same_access:
        _warn_without_raising(
            f"{str(target)!r} is saved, but could not be given the mode and group of the file "
            "that it replaced. If others need it, set them with chmod and chgrp."
        )
    if is_stale:
        _warn_without_raising(
            f"{str(target)!r} is saved, but its former contents are still open in this "
            "process, and xarray will go on reading those. Before you load it again, "
            "close the datasets that were opened from it, and delete lazy results made from them."
        )


@contextmanager
def _holding_interrupts() -> Iterator[Callable[[], None]]:
    """Put off Ctrl-C until the end, or until the function that this gives is called.

    Inside xarray it would leave the NetCDF lock held, and closing the file would wait for ever.
    """
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield lambda: None
        return
    held: list[Any] = []

    def heed() -> None:
        if held:
            frame = held.pop()
            held.clear()
            handler(signal.SIGINT, frame)

    signal.signal(signal.SIGINT, lambda _, frame: held.append(frame))
    try:
        yield heed
    finally:
        signal.signal(signal.SIGINT, handler)
        heed()


@contextmanager
def _naming_lack_of_room(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        message = f"Cannot save {str(target)!r}, since {_NO_ROOM[error.errno]}."
        raise OSError(error.errno, message) from error


def _computed(result: xr.Dataset | xr.DataArray) -> xr.Dataset | xr.DataArray:
    """In memory. Ctrl-C stops dask at once, but waits for a file that this thread reads."""
    result = result.copy(deep=False)
    with _holding_interrupts():
        for variable in _variables(result).values():
            if variable.chunks is None:
                variable.load()
    return result.compute()


def _variables(result: xr.Dataset | xr.DataArray) -> dict[Any, xr.Variable]:
    if isinstance(result, xr.Dataset):
        return dict(result.variables)
    return {None: result.variable, **result.coords.variables}


def _write_file(result: xr.Dataset | xr.DataArray, temporary: Path) -> None:
    try:
        # netCDF4 truncates the file in place, so it keeps its permissions.
        result.to_netcdf(temporary, engine="netcdf4", format="NETCDF4")
    except (RuntimeError, OSError):
        # netCDF4 says only "HDF error" or "Permission denied". Writing on meets the real cause.
        _append_and_sync(temporary, os.urandom(2**22))
        raise
    _append_and_sync(temporary, b"")


def _append_and_sync(path: Path, contents: bytes) -> None:
    with path.open("ab") as file:
        file.write(contents)
        file.flush()
        os.fsync(file.fileno())


def _discard(temporary: Path) -> None:
    shutil.rmtree(temporary, ignore_errors=True)
    with suppress(OSError):
        os.truncate(temporary, 0)  # HDF5 keeps a failed file open, and with it the space
    with suppress(OSError):
        temporary.unlink()


def _try_folder(temporary: Path) -> None:
    """A folder that refuses new files should say so before any long computation."""
    try:
        temporary.touch(exist_ok=False)
        temporary.unlink()
    except OSError as error:
        if error.errno in _NO_ROOM:
            raise
        raise type(error)(
            f"Cannot write in the folder {str(temporary.parent)!r}: {error.strerror}."
        ) from None


def _sync_folder(folder: Path) -> None:
    """Make the rename outlast a power cut. Windows and some network drives cannot."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _reads_stale(path: str | os.PathLike[str], target: Path, written: xr.Dataset) -> bool:
    """Since 2026.12, xarray reads a path through any handle still open on its former file."""
    with suppress(Exception):
        # xarray shortens "link/.." without following the link, which can lead to another file.
        name = Path(os.path.abspath(os.path.expanduser(path)))
        name = name if name.resolve() == target else target
        with xr.open_dataset(name, engine="netcdf4", decode_cf=False) as seen:
            return not seen.identical(written)
    return False


def _warn_without_raising(message: str) -> None:
    """Warn, and where warnings are errors, show the warning instead of raising it."""
    with suppress(Exception):
        try:
            warn(message)
        except UserWarning as warning:
            frame, _ = outside_caller()
            where = (frame.f_code.co_filename, frame.f_lineno) if frame else (__file__, 0)
            warnings.showwarning(warning, UserWarning, *where)


def _encoded(
    result: xr.Dataset | xr.DataArray, compression: dict[str, Any]
) -> xr.Dataset | xr.DataArray:
    """A storable copy with an encoding of our own, so that no old packing applies."""
    fresh = storable(result)
    named = _variables(fresh)
    variables = named.values()
    for variable in variables:
        if variable.dtype.kind in "biufmM" and variable.nbytes >= _WORTH_COMPRESSING:
            variable.encoding = dict(compression)
    # CF forbids a fill value on a dimension's coordinate, and advises against one on bounds.
    bounds = {variable.attrs["bounds"] for variable in variables if "bounds" in variable.attrs}
    for name, variable in named.items():
        if variable.dtype.kind == "f" and (variable.dims == (name,) or name in bounds):
            variable.encoding["_FillValue"] = None
        if (
            variable.dtype.kind in "MO"
            and variable.ndim == 1
            and variable.attrs.get("bounds", "") in named
        ):
            _share_time_units(variable, named[variable.attrs["bounds"]])
    return fresh


def _writable_target(path: str | os.PathLike[str]) -> tuple[Path, bool]:
    """Where the path leads and whether it names a Zarr store, or why nothing can be saved there."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file name, such as 'result.nc', not {path!r}.")
    name = os.fspath(path)
    _require_local_file(name)
    target = Path(name).expanduser().resolve()
    if is_store := Path(name).suffix.lower() == ".zarr":
        require_zarr()
        require_replaceable(target)
    elif target.is_dir() or name.endswith(("/", os.sep)):
        raise IsADirectoryError(f"{name!r} is a folder. Give a file name, such as 'result.nc'.")
    if not target.parent.is_dir():
        raise FileNotFoundError(
            f"The folder {str(target.parent)!r} does not exist. Create it, or choose another."
        )
    if not is_store and target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
        raise PermissionError(
            f"{str(target)!r} is read-only or not a regular file. Choose another name."
        )
    return target, is_store


def _require_local_file(name: str) -> None:
    if _URL.match(name):
        # The address is not repeated, since it may hold a password.
        raise ValueError(
            "save writes local files, but path is a URL. Save to a file such as 'result.nc' and "
            "upload that, or use result.to_zarr(url)."
        )


def _misleading_suffix(path: str | os.PathLike[str], has_dims: bool) -> str | None:
    """A warning, if the name promises another format."""
    suffix = Path(path).suffix
    table = "result.to_dataframe()" if has_dims else "result.expand_dims('row').to_dataframe()"
    for suffixes, way_out in _OTHER_FORMATS.items():
        if suffix.lower() in suffixes.split():
            return (
                f"{os.fspath(path)!r} is saved as NetCDF, although it ends in {suffix!r}. "
                f"End the name in '.nc'. {way_out.format(table=table)}"
            )
    return None


def _create_like(new: Path, old: Path, is_folder: bool) -> os.stat_result | None:
    """Create a file or folder for only us and the old one's readers; return the old status.

    It starts private, because whoever opens it while it is empty could read on afterwards.
    """
    create, ours = (new.mkdir, stat.S_IRWXU) if is_folder else (new.touch, _OWNER_WRITES)
    try:
        former = old.stat()
    except FileNotFoundError:
        create(exist_ok=False)
        return None
    create(ours, exist_ok=False)
    _change_owner(new, -1, former.st_gid)
    if new.stat().st_gid == former.st_gid:
        _copy_access_list(old, new)
    with suppress(OSError):
        new.chmod(_mode_for(new, former) | ours)
    return former


def _restore_access(new: Path, former: os.stat_result) -> bool:
    """Set what might have kept us from writing; return whether mode and group give equal access."""
    with suppress(OSError):
        new.chmod(_mode_for(new, former))
    _change_owner(new, former.st_uid, -1)
    return stat.S_IMODE(new.stat().st_mode) == _mode_for(new, former) == _mode(former)


def _mode(status: os.stat_result) -> int:
    # A shared folder's set-group-ID bit gives its group to the files in it.
    return status.st_mode & (0o2777 if stat.S_ISDIR(status.st_mode) else 0o777)


def _mode_for(new: Path, former: os.stat_result) -> int:
    """The old mode, except that another group gets only what everybody had."""
    mode = _mode(former)
    if new.stat().st_gid == former.st_gid:
        return mode
    shared = mode & (mode >> 3) & stat.S_IRWXO
    return mode & stat.S_IRWXU | shared << 3 | shared


def _change_owner(path: Path, user: int, group: int) -> None:
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(path, user, group)


def _copy_access_list(old: Path, new: Path) -> None:
    """With such a list, the mode's group bits are only a ceiling for its entries."""
    if hasattr(os, "setxattr"):
        with suppress(OSError):
            os.removexattr(new, _ACCESS_LIST)  # inherited from the folder
        with suppress(OSError):
            os.setxattr(new, _ACCESS_LIST, os.getxattr(old, _ACCESS_LIST))


def _share_time_units(time: xr.Variable, bounds: xr.Variable) -> None:
    """CF reads bounds in the units of their coordinate, where xarray would give each its own."""
    if time.dtype != bounds.dtype or not hasattr(time.to_index()[0], "timetuple"):
        return
    both = xr.Variable("stamp", np.concatenate([bounds.values.ravel(), time.values]))
    units = xr.coders.CFDatetimeCoder().encode(both).attrs["units"]
    time.encoding["units"] = bounds.encoding["units"] = units
