"""Finds the scheduler that dask would use, and steps around one that would never answer."""

import multiprocessing
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import cache, partial
from typing import Any

import dask
import dask.threaded
from dask.system import CPU_COUNT

_THREADS = (None, "threads", "threading")
_CLUSTER = ("distributed", "dask.distributed")
_PROCESSES = ("processes", "multiprocessing")

# For each fork that led to this process, the client that was current then, or None.
_inherited: list[Any] = []


def _distributed() -> Any:
    """The module if it is loaded. While another thread still imports it, no cluster exists."""
    module = sys.modules.get("distributed")
    return module if hasattr(module, "Client") and hasattr(module, "get_worker") else None


def in_worker() -> bool:
    try:
        return _distributed() is not None and _distributed().get_worker() is not None
    except ValueError:
        return False


def _configured() -> Any:
    scheduler = dask.config.get("scheduler", None) or None
    return scheduler.lower() if isinstance(scheduler, str) else scheduler


def _configured_client() -> Any:
    distributed, scheduler = _distributed(), _configured()
    if distributed is None:
        return None
    if isinstance(owner := getattr(scheduler, "__self__", scheduler), distributed.Client):
        return owner
    try:
        return distributed.Client.current() if scheduler in (None, *_CLUSTER) else None
    except ValueError:
        return None


def current_client() -> Any:
    """The distributed client, if it is the current scheduler and this thread can wait for it."""
    client = None if in_worker() else _configured_client()
    return None if client is None or client in _inherited or client.asynchronous else client


@cache
def _own_pool(size: int) -> ThreadPoolExecutor:
    """Unlike dask's pool, it holds no task that might wait for ours, and a fork renews it."""
    return ThreadPoolExecutor(size, "mvjrqa")


def _after_fork() -> None:
    _own_pool.cache_clear()
    _inherited.append(_configured_client())


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def _might_hang() -> bool:
    """Whether the configured workers may be waiting for this very call, or lost in a fork."""
    scheduler = _configured()
    if in_worker() or (scheduler in _PROCESSES and multiprocessing.current_process().daemon):
        return True
    if not isinstance(scheduler, Executor) and dask.config.get("pool", None) is None:
        return False
    is_child = bool(_inherited) or multiprocessing.parent_process() is not None
    return is_child or threading.current_thread() is not threading.main_thread()


def uses_own_pool() -> bool:
    if in_worker() or current_client() is not None or dask.config.get("pool", None) is not None:
        return False
    return _configured() in _THREADS or _configured_client() is not None


def local_scheduler() -> Callable[..., Any] | None:
    """The ``get`` for a call without a cluster, or None to leave the choice to dask."""
    if uses_own_pool():
        return partial(dask.threaded.get, pool=_own_pool(count_slots()))
    return dask.get if _might_hang() else None


def count_slots() -> int:
    """How many like tasks it takes to keep every thread busy."""
    client = current_client()
    if client is not None:
        # Up to two tasks a thread, a cluster would leave them with the worker that has the data.
        return 3 * (sum(client.nthreads().values()) or CPU_COUNT)
    return dask.config.get("num_workers", None) or CPU_COUNT


def count_own_threads() -> int:
    """The threads of this process that a call computed now will have to itself."""
    return count_slots() if uses_own_pool() else 1
