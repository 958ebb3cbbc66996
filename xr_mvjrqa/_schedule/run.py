"""Runs a job on every recording: now, or lazily."""

import itertools
import math
import operator
from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef

from xr_mvjrqa._base.settings import check_bytes
from xr_mvjrqa._base.warn import warn
from xr_mvjrqa._engine.compiling import numpy_can_afford
from xr_mvjrqa._engine.jobs.analysis import Job
from xr_mvjrqa._engine.outputs import Arrays
from xr_mvjrqa._schedule.blocks import (
    Block,
    Windows,
    block_shape,
    count_portions,
    count_rounds,
    run_block,
    shape_results,
    take_recordings,
)
from xr_mvjrqa._schedule.execute import compute
from xr_mvjrqa._schedule.graph import Graph, Node, Tasks, content_token
from xr_mvjrqa._schedule.inputs import Sources, as_lazy, cut_axis
from xr_mvjrqa._schedule.notices import Watch, call_site, inspect_chunk, pick
from xr_mvjrqa._schedule.schedulers import count_own_threads, count_slots

_Index = tuple[int, ...]


def _computed(
    job: Job,
    shape: _Index,
    graph: Graph,
    results: Mapping[_Index, Node],
    blocks: list[Block],
) -> Arrays:
    parts = compute(graph, list(results.values()), job.seconds * math.prod(shape))
    if len(parts) == 1:
        return parts[0]
    arrays = {}
    for name, output in job.outputs.items():
        arrays[name] = np.empty(shape + output.shape, output.dtype)
        for block, part in zip(blocks, parts, strict=True):
            arrays[name][block.where] = part.pop(name)
    return arrays


def _lazy(
    job: Job,
    cuts: list[list[slice]],
    graph: Graph,
    results: Mapping[_Index, Node],
    upstream: list[Any],
    watch: Watch | None,
    token: str,
) -> dict[str, Any]:
    from dask.array import Array

    pending = {}
    if watch is not None:
        inspection = graph.add_input(partial(inspect_chunk, watch, call_site(), len(results) == 1))
        for index, result in results.items():
            graph.start_block()
            pending[index] = graph.call(operator.call, inspection, result)
    tasks = Tasks(graph, token=token)
    work = f"mvjrqa-{token}"
    base = HighLevelGraph.from_collections(work, tasks.by_key, upstream)
    chunks = [tuple(part.stop - part.start for part in cut) for cut in cuts]
    arrays = {}
    for name, output in job.outputs.items():
        layer, extra = f"{name}-{token}", output.shape
        picks: dict[Any, Task] = {}
        for index, result in results.items():
            key = (layer, *index, *(0,) * len(extra))
            notices = TaskRef(tasks.key(pending[index])) if pending else None
            picks[key] = Task(key, pick, name, TaskRef(tasks.key(result)), notices)
        whole = HighLevelGraph({**base.layers, layer: picks}, {**base.dependencies, layer: {work}})
        meta = np.empty((0,) * (len(cuts) + len(extra)), output.dtype)
        arrays[name] = Array(whole, layer, (*chunks, *((size,) for size in extra)), meta=meta)
    return arrays


def check_outputs(job: Job, shape: _Index, lazy: bool) -> None:
    """Refuse results beyond ``max_bytes``; a lazy one needs only one recording's at a time."""
    sizes = [(math.prod(o.shape) * o.dtype.itemsize, o) for o in job.outputs.values()]
    largest, each = max(sizes, key=operator.itemgetter(0))[1], sum(size for size, _ in sizes)
    needed, n = (largest.shape, 1) if lazy else (shape + largest.shape, math.prod(shape))
    check_bytes(
        f"A result of shape {needed}",
        math.prod(needed) * largest.dtype.itemsize,
        "Ask for fewer recordings, rates, surrogates, lengths or lags at a time",
        # The blocks' results are joined into a copy, and a batch works on copies of its own.
        peak=2 * each * (n + min(n, job.batch_size)),
    )


def run(
    job: Job,
    shape: _Index,
    operands: Mapping[Hashable, Any],
    lazy: bool,
    windows: Windows | None = None,
    watch: Watch | None = None,
) -> dict[str, Any]:
    """The job's outputs, each with the recordings' ``shape`` in front.

    Every operand has as many leading axes as ``shape``, each of its full size or of size 1.
    The notices of ``watch`` become warnings once the outputs are computed.
    """
    n_recordings, n_slots = math.prod(shape), count_slots()
    if lazy:
        operands = as_lazy(operands, len(shape))
    in_full = numpy_can_afford(job.seconds * n_recordings) and getattr(job, "fits_in_full", False)
    n_portions = 1 if in_full else count_portions(job, n_recordings, n_slots)
    sizes = (1,) * len(shape)
    if n_portions == 1:
        sizes = block_shape(job, shape, operands.values(), n_slots)
    axes = [cut_axis(operands.values(), k, shape[k], size) for k, size in enumerate(sizes)]
    cuts = [axis.blocks for axis in axes]

    threads = 1 if lazy else max(count_own_threads() // n_recordings, 1)
    graph, results, blocks = Graph(n_portions, count_rounds(job), threads), {}, []
    sources = Sources(graph, operands.values(), axes, lazy)
    for index in itertools.product(*(range(len(cut)) for cut in cuts)):
        block = Block(tuple(operands), tuple(map(operator.getitem, cuts, index)), windows)
        graph.start_block()
        parts = sources.parts(index)
        # Only some blocks add a load, which would shift the numbers of their later steps.
        graph.start_block()
        if n_portions == 1:
            results[index] = graph.call(run_block, job, block, *parts)
        else:
            arrays = job.run(graph, graph.call(take_recordings, block, range(1), *parts))
            results[index] = graph.call(shape_results, job, block, arrays)
        blocks.append(block)
    if lazy:
        # All that shapes the graph. The call's site is left out, so that equal calls share tasks.
        shaping = axes, n_portions, graph.rounds
        token = content_token(job, list(operands.items()), windows, watch, *shaping)
        return _lazy(job, cuts, graph, results, sources.upstream, watch, token)
    arrays = _computed(job, shape, graph, results, blocks)
    for notice in watch(arrays) if watch else ():
        warn(notice.message, notice.category)
    return arrays
