"""Records the engine's steps as a dask graph."""

import uuid
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

from .._engine.steps import Band

# Merging in a tree keeps few partial results in memory at a time.
_MERGED_AT_ONCE = 4


@dataclass(frozen=True)
class Placeholder:
    """Stands for the result of a task."""

    key: Hashable


class _Call:
    """A function with its literal arguments, which dask must not mistake for keys or tasks."""

    def __init__(self, function: Callable[..., Any], args: tuple[Any, ...]) -> None:
        self._function = function
        self._open = [k for k, arg in enumerate(args) if isinstance(arg, Placeholder)]
        self._args = [None if isinstance(arg, Placeholder) else arg for arg in args]

    def __call__(self, *results: Any) -> Any:
        args = self._args.copy()
        for k, result in zip(self._open, results, strict=True):
            args[k] = result
        return self._function(*args)


def merge_bands(merge: Callable[[list[Any]], Any], *parts: Any) -> Any:
    present = [part for part in parts if part is not None]
    return merge(present) if len(present) > 1 else next(iter(present), None)


class Graph:
    """The engine's `Steps`, each of which becomes a task."""

    def __init__(self, n_bands: int, rounds: int) -> None:
        self.tasks: dict[Any, Any] = {}
        self.token = uuid.uuid4().hex
        self.rounds = rounds
        self._n_bands = n_bands
        self._step = 0

    def start_block(self) -> None:
        """Number the steps anew, so that like tasks of all blocks share a name.

        A cluster's scheduler groups tasks by name, and spreads a wide group over all workers.
        """
        self._step = 0

    def add(self, name: str, task: Any) -> Placeholder:
        key = (f"{name.strip('_')}-{self.token}", len(self.tasks))
        self.tasks[key] = task
        return Placeholder(key)

    def _add_call(self, function: Callable[..., Any], *args: Any) -> Placeholder:
        keys = [arg.key for arg in args if isinstance(arg, Placeholder)]
        return self.add(f"{function.__name__}_{self._step}", (_Call(function, args), *keys))

    def call(self, function: Callable[..., Any], *args: Any) -> Placeholder:
        self._step += 1
        return self._add_call(function, *args)

    def fan(self, work: Callable[..., Any], merge: Callable[[list[Any]], Any], *args: Any) -> Any:
        self._step += 1
        parts = [self._add_call(work, *args, Band(k, self._n_bands)) for k in range(self._n_bands)]
        while len(parts) > 1:
            parts = [
                self._add_call(merge_bands, merge, *parts[k : k + _MERGED_AT_ONCE])
                for k in range(0, len(parts), _MERGED_AT_ONCE)
            ]
        return parts[0]
