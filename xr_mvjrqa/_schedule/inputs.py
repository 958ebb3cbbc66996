"""Fits blocks to the chunks of lazy input, and hands each block its part of every operand."""

import bisect
import itertools
import math
import operator
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from dask import is_dask_collection
from dask.task_spec import TaskRef

from xr_mvjrqa._schedule.graph import Graph, Node, as_tuple

# A smaller array is not worth the tasks that it takes to share it between passes.
_SHARED_BYTES = 2**17
_BLOCKS_IN_A_LOAD = 3

_Index = tuple[int, ...]
_Source = Callable[[_Index], Node | TaskRef]


class Cut(NamedTuple):
    """One broadcast axis. A load is some whole chunks of the input, and holds whole blocks.

    Blocks that straddled chunks would tie them all into one chain, and dask would read far ahead.
    """

    loads: list[slice]
    blocks: list[slice]


def _leading_chunks(operands: Iterable[Any], axis: int, size: int) -> tuple[int, ...] | None:
    """Along one axis, those of the largest lazy operand that varies there."""
    lazy = [a for a in operands if is_dask_collection(a) and a.shape[axis] == size]
    return max(lazy, key=lambda array: array.nbytes).chunks[axis] if lazy else None


def _slices(borders: Iterable[int]) -> list[slice]:
    return list(itertools.starmap(slice, itertools.pairwise(sorted(set(borders)))))


def _chunk_borders(operands: Collection[Any], axis: int, size: int, most: int) -> list[int]:
    """Those that all lazy operands share, or those of the largest if they are too far apart."""
    chunks = _leading_chunks(operands, axis, size)
    if chunks is None:
        return [*range(0, size, most), size]
    each = [a.chunks[axis] for a in operands if is_dask_collection(a) and a.shape[axis] == size]
    shared = sorted(set.intersection(*({0, *itertools.accumulate(own)} for own in each)))
    if np.diff(shared).max() <= max(_BLOCKS_IN_A_LOAD * most, *map(max, each)):
        return shared
    return [0, *itertools.accumulate(chunks)]


def cut_axis(operands: Collection[Any], axis: int, size: int, most: int) -> Cut:
    """Into blocks of at ``most`` so many recordings."""
    starts = [0]
    for start, stop in itertools.pairwise(_chunk_borders(operands, axis, size, most)):
        if stop - starts[-1] > most:
            starts.append(start)
    loads, borders = _slices([*starts, size]), [size]
    for load in loads:
        length = load.stop - load.start
        n = math.ceil(length / most)
        borders += [load.start + length * k // n for k in range(n)]
    return Cut(loads, _slices(borders))


def without_repeats(array: np.ndarray) -> np.ndarray:
    """Of size 1 along the axes where it is only broadcast."""
    return array[(*(slice(None if stride else 1) for stride in array.strides), ...)]


def as_lazy(operands: Mapping[Hashable, Any], n_axes: int) -> dict[Hashable, Any]:
    """Large arrays as dask arrays named by their content, so that passes share one copy."""
    import dask.array

    found = dict(operands)
    for name, array in operands.items():
        # The name that dask gives to objects does not tell all contents apart.
        if is_dask_collection(array) or array.dtype.hasobject:
            continue
        if array.nbytes >= _SHARED_BYTES:
            own = without_repeats(array)
            chunks = [
                _leading_chunks(operands.values(), axis, size) or -1
                for axis, size in enumerate(own.shape[:n_axes])
            ]
            core = (-1,) * (own.ndim - n_axes)
            # The caller may reuse the array before a lazy result is computed.
            lazy = dask.array.from_array(own.copy(), (*chunks, *core))
            # Blocks broadcast along the leading axes themselves.
            found[name] = dask.array.broadcast_to(lazy, own.shape[:n_axes] + array.shape[n_axes:])
    return found


def take_part(load: Sequence[Any], position: int, where: tuple[slice, ...]) -> Any:
    return load[position][where]


def _from_load(graph: Graph, cuts: list[Cut], load: _Source, position: int, index: _Index) -> Node:
    which, where = [], []
    for cut, k in zip(cuts, index, strict=True):
        block = cut.blocks[k]
        which.append(bisect.bisect(cut.loads, block.start, key=lambda s: s.start) - 1)
        start = cut.loads[which[-1]].start
        where.append(slice(block.start - start, block.stop - start))
    return graph.call(take_part, load(tuple(which)), position, tuple(where))


def _from_memory(graph: Graph, cuts: list[Cut], array: Any, lazy: bool, index: _Index) -> Node:
    view = array[(*(cut.blocks[k] for cut, k in zip(cuts, index, strict=True)), ...)]
    # The caller may reuse the array before a lazy result is computed.
    return graph.add_input(view.copy() if lazy else view)


class Sources:
    def __init__(self, graph: Graph, operands: Collection[Any], cuts: list[Cut], lazy: bool):
        self.upstream: list[Any] = []
        self._cuts = cuts
        arrays = list(operands)
        self._varies = [[size > 1 for size in a.shape[: len(cuts)]] for a in arrays]
        together = self._loaded_together(arrays)
        loads, blocks = [cut.loads for cut in cuts], [cut.blocks for cut in cuts]
        chunks = [self._chunked(arrays[k], loads) for k in together]
        load = cache(lambda index: graph.call(as_tuple, *(chunk(index) for chunk in chunks)))
        self._sources: list[_Source] = []
        for k, array in enumerate(arrays):
            if k in together:
                source = partial(_from_load, graph, cuts, load, together.index(k))
                self._sources.append(cache(source))
            elif is_dask_collection(array):
                self._sources.append(self._chunked(array, blocks))
            else:
                self._sources.append(cache(partial(_from_memory, graph, cuts, array, lazy)))

    def parts(self, index: _Index) -> list[Node | TaskRef]:
        return [
            source(tuple(map(operator.mul, index, varies)))
            for source, varies in zip(self._sources, self._varies, strict=True)
        ]

    def _loaded_together(self, arrays: list[Any]) -> list[int]:
        """If loads are split, the lazy operands that vary as the largest does meet in one task.

        Otherwise dask would leave the rest of one's chunk waiting for the other's, and read on.
        """
        lazy = [k for k, array in enumerate(arrays) if is_dask_collection(array)]
        if not lazy or all(cut.loads == cut.blocks for cut in self._cuts):
            return []
        largest = max(lazy, key=lambda k: arrays[k].nbytes)
        alike = [k for k in lazy if self._varies[k] == self._varies[largest]]
        return alike if len(alike) > 1 else []

    def _chunked(self, array: Any, pieces: list[list[slice]]) -> _Source:
        chunks = [
            tuple(piece.stop - piece.start for piece in along) if size > 1 else (1,)
            for along, size in zip(pieces, array.shape, strict=False)
        ]
        core = array.shape[len(pieces) :]
        array = array.rechunk((*chunks, *((size,) for size in core)))
        self.upstream.append(array)
        return lambda index: TaskRef((array.name, *index, *(0,) * len(core)))
