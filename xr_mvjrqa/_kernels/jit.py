"""How every kernel is compiled and cached."""

import contextlib
import functools
import hashlib
import pickle
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

# Numba would import these in whichever thread compiles first, and they cannot be imported twice.
import numba.typed.typeddict
import numba.typed.typedlist

# These are private to Numba. Whatever changes in them may cost the cache, but nothing else.
try:
    from numba.core.caching import FunctionCache
    from numba.core.serialize import dumps
except ImportError:
    FunctionCache = object  # type: ignore[assignment, misc]

# Numba notices a change only in a kernel's own file. Naming the cache after all the kernels'
# sources keeps a caller from returning the answers of an older callee.
_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:12]

# Wrappers that nothing calls would take a fifth of the time to compile.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class _CheckedFiles:
    """Numba would run damaged code, or that of other types after a save that stopped halfway."""

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def save(self, key: Any, compiled: Any) -> None:
        code = dumps(compiled)
        self._files.save(key, (key, zlib.crc32(code), code))

    def load(self, key: Any) -> Any:
        saved_key, checksum, code = self._files.load(key) or (None, 0, b"")
        return pickle.loads(code) if saved_key == key and checksum == zlib.crc32(code) else None


class _OptionalCache(FunctionCache):
    """A disk cache that, if it is full, unwritable or damaged, costs only the time to compile."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any = _CheckedFiles(self._cache_file)

    def load_overload(self, *args: Any, **kwargs: Any) -> Any:
        try:
            return super().load_overload(*args, **kwargs)
        except Exception:  # unpickling a damaged file can raise anything
            with contextlib.suppress(Exception):
                self.flush()
            return None

    def save_overload(self, *args: Any, **kwargs: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(*args, **kwargs)


def _refused(function: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(function)
    def refuse(*_: Any, **__: Any) -> None:
        raise RuntimeError(
            "xr_mvjrqa cannot run with NUMBA_DISABLE_JIT set, since its kernels use vector "
            "instructions that Python lacks. Unset it, and start Python again."
        )

    return refuse


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile on first use, keeping the result on disk if any cache folder is writable."""
    compiled: Any = numba.njit(**_OPTIONS, **options)(function)
    if compiled is function:
        # The models' loops, in another folder, are plain Python.
        return _refused(function) if function.__module__.startswith(__package__) else function
    function.__qualname__ += f"_{_DIGEST}"
    with contextlib.suppress(Exception):
        compiled._cache = _OptionalCache(function)
    return compiled


def allocation_free_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel that makes no array, so that passing one to a helper counts no reference."""
    return kernel(function, _nrt=False)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a helper that only kernels call."""
    options: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True}
    return numba.njit(**_OPTIONS, **options)(function)
