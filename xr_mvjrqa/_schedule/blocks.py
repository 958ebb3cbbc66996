"""How large a block of recordings is, and what a task does with one."""

import math
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from xr_mvjrqa._engine.jobs.analysis import Job
from xr_mvjrqa._engine.jobs.recordings import runs_along_time
from xr_mvjrqa._engine.outputs import Arrays
from xr_mvjrqa._engine.runner import Serial

_TASK_SECONDS = 0.1
_SHORTEST_TASK_SECONDS = 0.002
_PORTION_SECONDS = 0.5
# Over all recordings; beyond this, the graph itself would be slow to build.
_MOST_PORTIONS = 8192
# So many recordings fill the threads as they are, and each is a small part of the whole.
_MANY_RECORDINGS = 256
_BLOCK_BYTES = 2**26


def count_portions(job: Job, n_recordings: int, n_slots: int) -> int:
    """Into how many tasks to split each pass over one recording."""
    if job.batch_size > 1 or n_recordings >= max(_MANY_RECORDINGS, 8 * n_slots):
        return 1
    portions = math.ceil(job.seconds / _PORTION_SECONDS)
    if n_recordings < 2 * n_slots:
        portions = math.ceil(portions / n_slots) * n_slots
    most = min(_MOST_PORTIONS // n_recordings, int(job.seconds / _SHORTEST_TASK_SECONDS))
    return max(min(portions, most), 1)


def count_rounds(job: Job) -> int:
    """Spare passes are empty tasks, so only long searches get them."""
    return 1 if job.seconds < _PORTION_SECONDS else 4


def block_shape(
    job: Job, shape: tuple[int, ...], operands: Iterable[Any], n_slots: int
) -> tuple[int, ...]:
    """Blocks of about 100 ms, or one batch, that keep all threads busy and are small in memory."""
    total = math.prod(shape) * job.seconds
    each = max(_TASK_SECONDS, job.batch_size * job.seconds)
    n_tasks = math.ceil(total / each / n_slots) * n_slots
    n_tasks = max(min(n_tasks, int(total / _SHORTEST_TASK_SECONDS)), 1)
    most = math.ceil(math.prod(shape) / n_tasks)
    sizes = [(a.shape[: len(shape)], 8 * math.prod(a.shape[len(shape) :])) for a in operands]

    block = [1] * len(shape)
    for axis in reversed(range(len(shape))):
        growing = sum(
            n_bytes * math.prod(map(min, block, extent))
            for extent, n_bytes in sizes
            if extent[axis] > 1
        )
        limit = max(min(most // math.prod(block), _BLOCK_BYTES // max(growing, 1)), 1)
        block[axis] = math.ceil(shape[axis] / math.ceil(shape[axis] / limit))
    return tuple(block)


class Windows(NamedTuple):
    """The last broadcast axis counts windows, which each task cuts from the whole series."""

    size: int
    step: int
    time_axis: int = 0  # among the axes of one recording


class Block(NamedTuple):
    names: tuple[Hashable, ...]
    where: tuple[slice, ...]
    windows: Windows | None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(part.stop - part.start for part in self.where)


def _windowed(samples: np.ndarray, block: Block, windows: Windows) -> np.ndarray:
    axis = len(block.where) - 1
    time = axis + windows.time_axis
    view = np.moveaxis(sliding_window_view(samples.squeeze(axis), windows.size, time), time, axis)
    chosen = block.where[-1]
    starts = slice(chosen.start * windows.step, chosen.stop * windows.step, windows.step)
    return np.moveaxis(view[(slice(None),) * axis + (starts,)], -1, time + 1)


def take_recordings(block: Block, rows: range, *arrays: np.ndarray) -> dict[Hashable, np.ndarray]:
    """Some of the block's recordings, in C order, along one leading axis."""
    index: Any = np.unravel_index(rows if len(rows) > 1 else rows[0], block.shape or (1,))
    inputs = {}
    for name, array in zip(block.names, arrays, strict=True):
        if isinstance(array, np.ma.MaskedArray):
            array = np.ma.filled(array.astype(np.float64), np.nan)
        if block.windows and runs_along_time(name):
            array = _windowed(array, block, block.windows)
        sizes = array.shape[: len(block.shape)]
        taken = array[(*(i if size > 1 else 0 for i, size in zip(index, sizes, strict=False)), ...)]
        inputs[name] = np.broadcast_to(taken, (len(rows), *array.shape[len(sizes) :]))
    return inputs


def shape_results(job: Job, block: Block, *batches: Arrays) -> Arrays:
    results = {}
    for name, output in job.outputs.items():
        parts = [batch[name] for batch in batches]
        joined = np.concatenate(parts) if len(parts) > 1 else parts[0]
        results[name] = joined.reshape(block.shape + output.shape)
    return results


def run_block(job: Job, block: Block, *arrays: np.ndarray) -> Arrays:
    rows = range(math.prod(block.shape))
    size = math.ceil(len(rows) / math.ceil(len(rows) / job.batch_size))
    batches = [
        job.run(Serial(), take_recordings(block, rows[start : start + size], *arrays))
        for start in rows[::size]
    ]
    return shape_results(job, block, *batches)
