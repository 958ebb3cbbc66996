"""Computes a graph now, on whichever scheduler is current, with a progress bar."""

import contextlib
from collections.abc import Sequence
from concurrent.futures import CancelledError
from typing import Any

import dask
import dask.threaded
from dask.callbacks import Callback

from xr_mvjrqa._base.float_errors import call_leniently
from xr_mvjrqa._schedule.graph import Graph, Node, Tasks, as_tuple
from xr_mvjrqa._schedule.progress import REDRAW_SECONDS, Bar
from xr_mvjrqa._schedule.schedulers import current_client, local_scheduler, uses_own_pool

# From here on, distributed warns of data in a graph.
_LARGE_GRAPH_BYTES = 5_000_000
# Ctrl-C has to wait for a kernel that runs in the calling thread.
_BRIEF_SECONDS = 0.02


class _Collection:
    """The least that `dask.compute` takes."""

    __dask_scheduler__ = staticmethod(dask.threaded.get)
    __dask_optimize__ = staticmethod(lambda graph, keys, **_: graph)

    def __init__(self, tasks: Tasks, keys: list[Any]) -> None:
        self._tasks, self._keys = tasks, keys

    def __dask_graph__(self) -> dict[Any, Any]:
        return self._tasks.by_key

    def __dask_keys__(self) -> list[Any]:
        return self._keys

    def __dask_tokenize__(self) -> str:
        return self._tasks.token

    def __dask_postcompute__(self) -> tuple[Any, ...]:
        return tuple, ()


def _locally(graph: Graph, results: Sequence[Node], bar: Bar) -> Sequence[Any]:
    tasks, options = Tasks(graph), {}
    keys = [tasks.key(result) for result in results]
    if bar.is_wanted:
        # A registered callback could be taken, and then kept, by another thread's computation.
        options["callbacks"] = [
            *Callback.active,
            (None, None, None, lambda *_: bar.advance(), None),
        ]
    if (get := local_scheduler()) is not None:
        return get(tasks.by_key, keys, **options)
    return dask.compute(_Collection(tasks, keys), optimize_graph=False, **options)[0]


def _follow(result: Any, steps: list[Any], bar: Bar) -> None:
    """Wait for the result. A step's future is released once counted, or its data would stay."""
    bar.done, is_over = 0, False
    while not is_over:
        with contextlib.suppress(TimeoutError):
            result.exception(timeout=REDRAW_SECONDS)
        is_over, waiting = result.done(), []
        for step in steps:
            if step.done():
                step.release()
            else:
                waiting.append(step)
        if not is_over or result.status == "finished":
            bar.advance(len(steps) - (0 if is_over else len(waiting)))
        steps = waiting


def _submit(client: Any, tasks: Tasks, wanted: Sequence[Node], bar: Bar) -> Any:
    """The result of the last of the nodes; the others only move the bar."""
    futures = client.get(tasks.by_key, [tasks.key(node) for node in wanted], sync=False)
    try:
        if bar.is_wanted:
            _follow(futures[-1], futures[:-1], bar)
        return futures[-1].result()
    finally:
        # A traceback would keep the futures, and so the work, alive after Ctrl-C.
        for future in futures:
            future.release()


def _on_cluster(client: Any, graph: Graph, results: Sequence[Node], bar: Bar) -> Sequence[Any]:
    last = graph.call(as_tuple, *results)
    wanted = list(graph.calls) if bar.is_wanted else [last]
    if sum(array.nbytes for array in graph.inputs.values()) >= _LARGE_GRAPH_BYTES:
        # Scattered data dies with its worker; data in the graph can then be sent again.
        with contextlib.suppress(CancelledError, TimeoutError):
            if not client.nthreads():
                # Scattering needs a worker, and an adaptive cluster starts one only for a task.
                first = client.submit(int, pure=False)
                first.result()
            futures = client.scatter(list(graph.inputs.values()), hash=False)
            scattered = dict(zip(graph.inputs, futures, strict=True))
            return _submit(client, Tasks(graph, scattered), wanted, bar)
    return _submit(client, Tasks(graph), wanted, bar)


def _directly(graph: Graph, bar: Bar) -> Sequence[Any]:
    ((function, args),) = graph.calls.values()
    result = call_leniently(
        function, *(graph.inputs[a] if isinstance(a, Node) else a for a in args)
    )
    bar.advance()
    return [result]


def compute(graph: Graph, results: Sequence[Node], seconds: float) -> Sequence[Any]:
    """One brief task runs in this thread, unless the user has told dask how to run or watch it."""
    client = current_client()
    with contextlib.closing(Bar(len(graph.calls))) as bar:
        is_brief = len(graph.calls) == 1 and seconds < _BRIEF_SECONDS
        if is_brief and not Callback.active and uses_own_pool():
            return _directly(graph, bar)
        if client is None:
            return _locally(graph, results, bar)
        return _on_cluster(client, graph, results, bar)
