"""Zarr stores: which folders are one, how to write one, and how it takes an old one's place."""

import os
import shutil
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import xarray as xr

_MARKS = (".zgroup", ".zarray", "zarr.json")
_OTHER_CONTENTS = (".zattrs", ".zmetadata", ".DS_Store")


def require_zarr() -> None:
    if find_spec("zarr") is None:
        raise ImportError(
            "Saving a Zarr store needs zarr. Install it with pip install 'xr_mvjrqa[zarr]', "
            "or end the name in '.nc'."
        )


def _is_marked(folder: Path) -> bool:
    return any((folder / mark).is_file() for mark in _MARKS)


def require_replaceable(target: Path) -> None:
    """Replacing a folder deletes all that is in it, so it must be a store and nothing more."""
    if not target.exists():
        return
    if not _is_marked(target):
        raise FileExistsError(
            f"{str(target)!r} exists and is not a Zarr store, so save leaves it alone. "
            "Remove it, or choose another name."
        )
    if not os.access(target, os.W_OK):
        raise PermissionError(f"{str(target)!r} is read-only. Choose another name.")
    for entry in sorted(target.iterdir()):
        if entry.name not in (*_MARKS, *_OTHER_CONTENTS) and not _is_marked(entry):
            raise FileExistsError(
                f"{str(target)!r} holds {entry.name!r}, which is no part of a Zarr group and "
                "would be deleted with it. Move that, or choose another name."
            )


def write_store(result: xr.Dataset | xr.DataArray, folder: Path) -> None:
    """Encode in memory first, since after an error zarr's threads would go on making files."""
    names = result.variables if isinstance(result, xr.Dataset) else [result.name, *result.coords]
    for name in names:
        if "\\" in str(name):
            raise ValueError(f"Zarr takes the backslash in {name!r} for a folder. Rename it.")
    files: Any = {}
    # Format 3 has no settled form yet for text labels or consolidated metadata.
    result.to_zarr(files, zarr_format=2, consolidated=True)
    for key, contents in files.items():
        (folder / key).parent.mkdir(parents=True, exist_ok=True)
        with (folder / key).open("wb") as file:
            file.write(contents.to_bytes())
            file.flush()
            os.fsync(file.fileno())


def replace_store(new: Path, target: Path) -> None:
    """No rename replaces a folder, so the old one steps aside, and returns if the new one fails."""
    require_replaceable(target)  # again, since the computation may have taken hours
    if not target.exists():
        os.replace(new, target)
        return
    aside = new.with_suffix(".old")
    os.replace(target, aside)
    try:
        os.replace(new, target)
    except BaseException:
        os.replace(aside, target)
        raise
    shutil.rmtree(aside, ignore_errors=True)
