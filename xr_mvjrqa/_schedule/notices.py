"""Brings what the chunks of a lazy result have to warn of to its user, once for each kind.

Threads warn on the spot. A pool of processes sends every task's result through its parent, which
warns on unpickling it. A cluster's workers agree on who speaks, and use `distributed.warn`.

Equal calls have equal keys, but each graph carries its own `CallSite`. So each warns when it is
computed, unless dask takes its chunks from the other: in one computation, or on a cluster that
still holds them.
"""

import os
import socket
import threading
import uuid
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from xr_mvjrqa._base.warn import Notice, outside_caller
from xr_mvjrqa._engine.outputs import Arrays
from xr_mvjrqa._schedule.schedulers import in_worker

# What some recordings' outputs have to warn of.
Watch = Callable[[Arrays], list[Notice]]

_lock = threading.RLock()
_given: set[tuple[str, str]] = set()


def _after_fork() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@dataclass(frozen=True)
class CallSite:
    """The call that made a lazy result."""

    token: str
    process: tuple[str, int]
    file: str
    line: int
    module: str

    def __dask_tokenize__(self) -> str:
        """It changes no value, so it must not change the name of a task that holds it."""
        return "CallSite"


def _process() -> tuple[str, int]:
    return socket.gethostname(), os.getpid()


def call_site() -> CallSite:
    frame = outside_caller()[0]
    assert frame is not None
    place = frame.f_code.co_filename, frame.f_lineno, frame.f_globals.get("__name__", "")
    return CallSite(uuid.uuid4().hex, _process(), *place)


def _first_on_cluster(name: str) -> bool:
    from distributed import Event, Lock

    with Lock(name):
        event = Event(name)
        if event.is_set():
            return False
        event.set()
    return True


def _give(notice: Notice, to: CallSite) -> None:
    with _lock:
        if (to.token, notice.kind) in _given:
            return
        if not in_worker() or to.process == _process():
            warnings.warn_explicit(notice.message, notice.category, to.file, to.line, to.module)
        elif _first_on_cluster(f"mvjrqa-{to.token}-{notice.kind}"):
            import distributed

            distributed.warn(notice.message, notice.category)
        # A warning that was raised as an error is raised again on the next try.
        _given.add((to.token, notice.kind))


class Pending:
    """One chunk's notices, on their way."""

    def __init__(self, notices: list[Notice], to: CallSite) -> None:
        self._notices, self._to = notices, to

    def give(self) -> None:
        for notice in self._notices:
            _give(notice, self._to)

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrive, (self._notices, self._to)


def _arrive(notices: list[Notice], to: CallSite) -> Pending:
    if to.process != _process():
        return Pending(notices, to)
    Pending(notices, to).give()
    return Pending([], to)


def inspect_chunk(watch: Watch, to: CallSite, is_whole: bool, arrays: Arrays) -> Pending:
    note = "" if is_whole else " (This is from one chunk of a lazy result; others may be alike.)"
    return Pending([n._replace(message=n.message + note) for n in watch(arrays)], to)


def pick(name: str, arrays: Arrays, pending: Pending | None) -> Any:
    if pending is not None:
        pending.give()
    return arrays[name]
