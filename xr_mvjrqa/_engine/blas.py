"""Keeps BLAS to one thread while any task multiplies, since the tasks already fill the cores.

Some libraries have one limit for the process, which only the thread that set it may lift. Others,
such as MKL and those on OpenMP, have one for each thread. As threadpoolctl's manual advises, one
thread therefore holds a limit for as long as any task needs it, and each task adds its own.
"""

import os
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def _libraries(with_scipy: bool) -> ThreadpoolController:
    """Finding them takes milliseconds, so it is repeated only when SciPy has brought its own."""
    return ThreadpoolController().select(user_api="blas")


def _threaded(libraries: ThreadpoolController) -> list[str]:
    return [found["filepath"] for found in libraries.info() if (found["num_threads"] or 1) > 1]


def _limit(libraries: ThreadpoolController) -> ExitStack:
    """Limit those that this thread can. Restoring any other might undo its owner's change."""
    with ExitStack() as limit:
        if threaded := _threaded(libraries):
            limit.enter_context(libraries.select(filepath=threaded).limit(limits=1))
            if _threaded(libraries) != threaded:
                return limit.pop_all()
    return ExitStack()


class _Keeper:
    """The thread that holds a limit from the first user's arrival until the last one leaves."""

    def __init__(self) -> None:
        self.lock, self.users, self.limit = threading.Lock(), 0, ExitStack()
        self.thread = ThreadPoolExecutor(1, "mvjrqa-blas")
        self.held: Future[ThreadpoolController] = Future()

    def hold(self) -> ThreadpoolController:
        libraries = _libraries("scipy.linalg" in sys.modules)
        self.limit.enter_context(_limit(libraries))
        return libraries


_keeper = _Keeper()


def _after_fork() -> None:
    """The child inherits the limit, but none of the threads that would lift it."""
    global _keeper
    inherited, _keeper = _keeper, _Keeper()
    inherited.limit.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    keeper = _keeper
    with keeper.lock:
        if keeper.users == 0:
            keeper.held = keeper.thread.submit(keeper.hold)
        keeper.users += 1
    try:
        with _limit(keeper.held.result()):
            yield
    finally:
        with keeper.lock:
            keeper.users -= 1
            if keeper.users == 0:
                keeper.thread.submit(keeper.limit.close).result()
