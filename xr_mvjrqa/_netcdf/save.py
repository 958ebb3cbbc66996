"""`save`: checks the path, writes a temporary file, and gives it the old one's place and access.

The file that it replaces stays whole until the new one is.
"""

import os
import re
import stat
import uuid
import warnings
from contextlib import suppress
from pathlib import Path

import xarray as xr

from xr_mvjrqa._base.warn import outside_caller, warn
from xr_mvjrqa._netcdf.conversion import storable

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


def save(result: xr.Dataset | xr.DataArray, path: str | os.PathLike[str]) -> None:
    """Write a compressed NetCDF file, replacing an existing one only once the new one is whole.

    Parameters
    ----------
    result : Dataset or DataArray
        Any result; on the accessor, the object itself. A lazy one is computed first, and stays
        lazy for the caller. Labels and attributes that NetCDF cannot hold, such as intervals,
        a stacked index or None, are converted in the file.
    path : str or path-like
        The file, in a folder that exists. A symbolic link is followed, and a file that is
        replaced keeps its mode and group. URLs and ``.zarr`` are refused, and suffixes such as
        ``.csv`` warn. If ``save`` raises an error, the old file is unchanged.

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
    target = _writable_target(path)
    temporary = target.with_name(f".{uuid.uuid4().hex}.nc.partial")
    _try_folder(temporary)
    # Results are small, and computing here spares a cluster's workers from sharing the file.
    encoded = _encoded(result.compute())
    try:
        former = _create_like(temporary, target)
        # netCDF4 truncates the file in place, so it keeps its permissions.
        encoded.to_netcdf(temporary, engine="netcdf4", format="NETCDF4")
        written = xr.load_dataset(temporary, engine="netcdf4", decode_cf=False) if former else None
        with temporary.open("rb+") as file:
            same_access = former is None or _restore_access(temporary, former)
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except BaseException:
        with suppress(OSError):
            temporary.unlink()
        raise

    # From here on nothing may raise: an error would tell the caller that the old file is intact.
    _sync_folder(target.parent)
    if message := _misleading_suffix(path, has_dims=bool(result.dims)):
        _warn_without_raising(message)
    if not same_access:
        _warn_without_raising(
            f"{str(target)!r} is saved, but could not be given the mode and group of the file "
            "that it replaced. If others need it, set them with chmod and chgrp."
        )
    if written is not None and _reads_stale(path, target, written):
        _warn_without_raising(
            f"{str(target)!r} is saved, but its former contents are still open in this "
            "process, and xarray will go on reading those. Before you load it again, "
            "close the datasets that were opened from it, and delete lazy results made from them."
        )


def _try_folder(temporary: Path) -> None:
    """A folder that refuses new files should say so before any long computation."""
    try:
        temporary.touch(exist_ok=False)
        temporary.unlink()
    except OSError as error:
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


def _encoded(result: xr.Dataset | xr.DataArray) -> xr.Dataset | xr.DataArray:
    """A storable copy with an encoding of our own, so that no old packing applies."""
    fresh = storable(result)
    if isinstance(fresh, xr.Dataset):
        named = dict(fresh.variables)
    else:
        named = {None: fresh.variable, **fresh.coords.variables}
    variables = named.values()
    for variable in variables:
        if variable.dtype.kind in "biufmM" and variable.nbytes >= _WORTH_COMPRESSING:
            variable.encoding = dict(_COMPRESSION)
    # CF forbids a fill value on a dimension's coordinate, and advises against one on bounds.
    bounds = {variable.attrs["bounds"] for variable in variables if "bounds" in variable.attrs}
    for name, variable in named.items():
        if variable.dtype.kind == "f" and (variable.dims == (name,) or name in bounds):
            variable.encoding["_FillValue"] = None
    return fresh


def _writable_target(path: str | os.PathLike[str]) -> Path:
    """The file that the path leads to, or an error that says why it cannot be saved there."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file name, such as 'result.nc', not {path!r}.")
    name = os.fspath(path)
    _require_local_file(name)
    target = Path(name).expanduser().resolve()
    if target.is_dir() or name.endswith(("/", os.sep)):
        raise IsADirectoryError(f"{name!r} is a folder. Give a file name, such as 'result.nc'.")
    if not target.parent.is_dir():
        raise FileNotFoundError(
            f"The folder {str(target.parent)!r} does not exist. Create it, or choose another."
        )
    if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
        raise PermissionError(
            f"{str(target)!r} is read-only or not a regular file. Choose another name."
        )
    return target


def _require_local_file(name: str) -> None:
    if _URL.match(name):
        # The address is not repeated, since it may hold a password.
        raise ValueError(
            "save writes local files, but path is a URL. Save to a file such as 'result.nc' and "
            "upload that, or use result.to_zarr(url)."
        )
    if Path(name).suffix.lower() == ".zarr":
        raise ValueError(
            f"save writes NetCDF, but {name!r} names a zarr store. End the name in '.nc', or use "
            "result.to_zarr(path)."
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


def _create_like(new: Path, old: Path) -> os.stat_result | None:
    """Create an empty file that only we and the old one's readers can open; return the old status.

    It starts private, because whoever opens it while it is empty could read on afterwards.
    """
    try:
        former = old.stat()
    except FileNotFoundError:
        new.touch(exist_ok=False)
        return None
    new.touch(_OWNER_WRITES, exist_ok=False)
    _change_owner(new, -1, former.st_gid)
    if new.stat().st_gid == former.st_gid:
        _copy_access_list(old, new)
    with suppress(OSError):
        new.chmod(_mode_for(new, former) | _OWNER_WRITES)
    return former


def _restore_access(new: Path, former: os.stat_result) -> bool:
    """Set what might have kept us from writing; return whether mode and group give equal access."""
    with suppress(OSError):
        new.chmod(_mode_for(new, former))
    _change_owner(new, former.st_uid, -1)
    return stat.S_IMODE(new.stat().st_mode) == _mode_for(new, former) == _mode(former)


def _mode(status: os.stat_result) -> int:
    return status.st_mode & 0o777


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
