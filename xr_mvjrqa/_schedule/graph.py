"""Records the engine's steps as a dask graph, and names its tasks."""

import io
import pickle
import uuid
from collections.abc import Callable, Mapping
from types import FunctionType
from typing import Any, NamedTuple

from dask.hashing import hash_buffer_hex
from dask.task_spec import DataNode, Task, TaskRef
from dask.tokenize import tokenize

from xr_mvjrqa._base.float_errors import call_leniently
from xr_mvjrqa._engine.runner import Portion

# Merging in a tree keeps few partial results in memory at a time.
_MERGED_AT_ONCE = 4


class Node(NamedTuple):
    """Stands for an input, or for the result of a step."""

    name: str
    number: int


def merge_portions(merge: Callable[[list[Any]], Any], *parts: Any) -> Any:
    present = [part for part in parts if part is not None]
    return merge(present) if len(present) > 1 else next(iter(present), None)


def receive(value: Any) -> Any:
    return value


def as_tuple(*values: Any) -> tuple[Any, ...]:
    return values


class Graph:
    """The engine's `Runner`, whose steps become tasks. Arguments may also be `TaskRef`s."""

    def __init__(self, n_portions: int, rounds: int, threads: int = 1) -> None:
        self.rounds, self.threads = rounds, threads
        self.inputs: dict[Node, Any] = {}
        self.calls: dict[Node, tuple[Callable[..., Any], tuple[Any, ...]]] = {}
        self._n_portions = n_portions
        self._step = 0

    def start_block(self) -> None:
        """Number the steps anew, so that like tasks of all blocks share a name.

        A cluster's scheduler groups tasks by name, and spreads a wide group over all workers.
        """
        self._step = 0

    def add_input(self, value: Any) -> Node:
        node = Node("input", len(self.inputs))
        self.inputs[node] = value
        return node

    def _add_call(self, function: Callable[..., Any], *args: Any) -> Node:
        node = Node(f"{function.__name__.strip('_')}_{self._step}", len(self.calls))
        self.calls[node] = function, args
        return node

    def call(self, function: Callable[..., Any], *args: Any) -> Node:
        self._step += 1
        return self._add_call(function, *args)

    def fan(self, work: Callable[..., Any], merge: Callable[[list[Any]], Any], *args: Any) -> Node:
        self._step += 1
        parts = [
            self._add_call(work, *args, Portion(k, self._n_portions))
            for k in range(self._n_portions)
        ]
        while len(parts) > 1:
            parts = [
                self._add_call(merge_portions, merge, *parts[k : k + _MERGED_AT_ONCE])
                for k in range(0, len(parts), _MERGED_AT_ONCE)
            ]
        return parts[0]


class _ContentPickler(pickle.Pickler):
    # Without a memo, it does not matter which equal values are also the same object.
    def __init__(self, file: io.BytesIO, buffers: list[pickle.PickleBuffer]) -> None:
        super().__init__(file, protocol=5, buffer_callback=buffers.append)
        self.fast = True

    def reducer_override(self, value: Any) -> Any:
        from dask.array import Array

        if isinstance(value, Array):
            return Array, (value.name, value.chunks, value.dtype)
        if isinstance(value, FunctionType) and "<" in value.__qualname__:
            return tokenize, (tokenize(value, ensure_deterministic=True),)
        return NotImplemented


def content_token(*values: Any) -> str:
    """The same for equal values, and random if they cannot be pickled.

    A pickle tells apart what `tokenize` alone would not, such as the labels ("a-b", "c") and
    ("a", "b-c"), or a square array and its transpose.
    """
    file = io.BytesIO()
    buffers: list[pickle.PickleBuffer] = []
    try:
        _ContentPickler(file, buffers).dump(values)
    except Exception:
        return uuid.uuid4().hex
    return tokenize(
        [hash_buffer_hex(part) for part in (file.getbuffer(), *(b.raw() for b in buffers))]
    )


class Tasks:
    """A graph as dask tasks, under fresh keys unless given a ``token``.

    ``scattered`` holds futures of its inputs.
    """

    def __init__(
        self, graph: Graph, scattered: Mapping[Node, Any] | None = None, token: str | None = None
    ) -> None:
        self.token = token or uuid.uuid4().hex
        self.by_key: dict[Any, Any] = {}
        for node, array in graph.inputs.items():
            key = self.key(node)
            self.by_key[key] = (
                Task(key, receive, scattered[node]) if scattered else DataNode(key, array)
            )
        for node, (function, args) in graph.calls.items():
            refs = (TaskRef(self.key(arg)) if isinstance(arg, Node) else arg for arg in args)
            self.by_key[self.key(node)] = Task(self.key(node), call_leniently, function, *refs)

    def key(self, node: Node) -> tuple[str, int]:
        return f"{node.name}-{self.token}", node.number
