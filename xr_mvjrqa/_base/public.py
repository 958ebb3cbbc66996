"""How a function becomes a public call: its help, its misspelt options, and its method."""

import functools
import inspect
import re
import sys
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, Concatenate, ParamSpec, TypeVar

from xr_mvjrqa._base.checks import suggestion
from xr_mvjrqa._base.float_errors import call_leniently

_P = ParamSpec("_P")
_R = TypeVar("_R")

# What other libraries call our options.
_SYNONYMS = {
    "seed": "rng",
    "random_state": "rng",
    "recurrence_rate": "rr",
    "targetrec": "rr",
    "threshold": "radius",
    "tau": "delay",
    "tw": "theiler",
}

_PARAMETERS = {
    "x": """DataArray or Dataset
        A system; on the accessor, the object itself. A Dataset's channels are all its variables
        that have ``dim``. NaN marks missing samples. Strings, booleans and pandas categoricals
        are categories. Dask-backed input gives a lazy result.""",
    "y": """DataArray or Dataset
        The other system, on the same time axis, with any number of channels.""",
    "rr": """float or sequence of float, optional
        Each system's target recurrence rate, as a fraction. A sequence, even a tuple of two, adds
        the dimension ``rr``. Without ``rr`` and ``radius``, it is 0.02, or 0.05 for directed
        analyses.""",
    "radius": """float or DataArray, optional
        A fixed radius, in normalised units, instead of ``rr``. A DataArray may vary over
        broadcast dimensions.{each}""",
    "dim": """str, default "time"
        The time dimension.""",
    "channel": """str, sequence of str or None, default "channel"
        The dimensions that make up a state, such as ``("lat", "lon")``. A dimension named
        ``channel`` always counts, unless this is None. All other dimensions broadcast. For two
        systems, ``(None, "channel")`` sets each channel of x against the whole of y.""",
    "embed": """int, default 1
        The number of delayed copies of each channel in a state.{each}""",
    "delay": """int or duration, default 1
        The samples between those copies.{each}""",
    "normalize": """{{"zscore", "minmax", "rank", None}}, default "zscore"
        How each numeric channel is scaled, over the complete time steps. "rank" takes its normal
        scores, which tames skew and spikes; equal values share their mean rank.{each}""",
    "metric": """{{"euclidean", "manhattan", "chebyshev", "hamming"}}, default "euclidean"
        The distance. Hamming counts the coordinates that differ, and never normalises.{each}""",
    "weights": """DataArray, optional
        Non-negative factors on each channel's term of the distance, such as cos(latitude).
        They apply to each system that has their dimensions.{each}""",
    "theiler": """int or duration, default 1
        Pairs fewer than this many samples apart are left out. 1 drops only self-pairs.""",
    "ties": """{{"nearest", "split"}}, default "nearest"
        Where tied distances make ``rr`` unattainable, take the nearest rate, or meet it exactly
        by giving the tied pairs a fractional weight. Lines and plots need "nearest".""",
    "tolerance": """float, optional
        How far an achieved rate may be from ``rr`` without a ``ToleranceWarning``. By default,
        the smaller of 0.005 and a quarter of ``rr``.""",
    "lines": """bool or "all", default False
        Add the line measures of x, y and their joint matrix, along ``system``. "all" adds those
        of white lines, ``divergence`` and ``trend``.""",
    "min_line": """int or dict, default 2
        The fewest points that make a line. A dict sets it for "diag", "vert" or "white".""",
    "histograms": """int, optional
        With the line measures, add ``diag_histogram``, ``vert_histogram`` and, for ``lines="all"``,
        ``white_histogram``: the counts by ``length``, from 1 to this, which holds all longer.""",
    "diag_theiler": """int or duration, optional
        A wider Theiler window for diagonal lines and ``trend`` only. ``theiler=0, diag_theiler=1``
        is the convention of pyunicorn and PyRQA.""",
    "profile": """int or duration, optional
        Add ``rate_by_lag``, the recurrence rate of each diagonal, along ``separation`` from 0 to
        this. It is NaN where no pair is counted.""",
    "directed": """bool, default False
        Test the ``gain`` of ``direction`` instead of JRCI.""",
    "horizon": """int or duration, default 1
        How many samples a directed test looks ahead.""",
    "method": """{{"shift", "trials"}}, default "shift"
        "shift" tests each recording, by rotating one system's recurrences along the time axis.
        "trials" is one test of the mean over trials, by permuting which trials meet. It discounts
        a time course that all trials share.""",
    "n_surrogates": """int, default 999
        How many distinct shifts or permutations to draw; all of them if there are fewer.""",
    "adjusted": """bool, default False
        Add ``jrr_expected``, chance matched lag by lag, and ``jrci_adjusted``, which is 1 for
        independent systems however smooth they are.""",
    "period": """int, duration or "auto", default "auto"
        Shifts are multiples of this many samples, so that a shared cycle does not count as
        coupling. If the time axis holds at least 20 full years, "auto" shifts by whole years, and
        if it holds 20 full days, by whole days. Otherwise it uses every shift. The attribute
        ``period`` records the value used.""",
    "lags": """sequence of int or duration, optional
        Repeat the analysis at each of these lags, in samples, along a dimension ``lag``. Lag L
        pairs x(t) with y(t + L) on their overlap, so a peak at a positive lag means that x leads.
        With ``window``, the overlap is taken within each window. Durations, such as ``"200ms"``,
        ``"3D"`` or a ``pandas.timedelta_range``, add the coordinate ``lag_time``.""",
    "window": """int or duration, optional
        Repeat the analysis in each whole window of this many samples, along ``dim``. Each is
        normalised and thresholded on its own, and labelled by its sample ``window // 2``.
        ``window_start`` and ``window_end`` are its first and last sample. A duration, such as
        ``"2s"``, ``"30 years"`` or a timedelta, must be a whole number of samples.""",
    "step": """int or duration, optional
        The samples from one window to the next; by default ``window``.""",
    "given": """DataArray, Dataset or list of them, optional
        Systems that every test accounts for, at lag 0 and at the positive lags: an index, a field,
        or categories such as ``x.time.dt.month``.""",
    "components": """int, default 4
        A system of more than this many channels and one is replaced by at most this many of its
        leading principal components.""",
    "trial": """str, default "trial"
        The dimension that ``method="trials"`` permutes.""",
    "within": """str or sequence of str, optional
        Coordinates along the trials, such as ``"condition"``. With ``method="trials"``, a trial
        then only meets others with the same labels, so that a time course which is special to one
        condition does not count as coupling.""",
    "diagonals": """int, optional
        Estimate the result from a stratified sample of this many diagonals of the recurrence
        matrices, at least 16, drawn with ``rng``. The time then grows only in proportion to the
        length. 128 suit strong links, and weak ones need more. By default, all pairs count.""",
    "rng": """int or numpy.random.Generator, optional
        A seed gives the same result for any chunking or scheduler.""",
}


def _is_lazy(value: Any) -> bool:
    if isinstance(value, Mapping):  # a Dataset, or systems by name
        return any(map(_is_lazy, value.values()))
    if isinstance(value, list | tuple):
        return any(map(_is_lazy, value))
    return getattr(value, "chunks", None) is not None


def _refuse_query_planning(arguments: Any) -> None:
    dask = sys.modules.get("dask")
    if dask and dask.config.get("array.query-planning", None) and _is_lazy(arguments):
        raise NotImplementedError(
            'Lazy input does not work with the dask option "array.query-planning", whose arrays '
            "lack much of what xarray needs. Switch it off before dask.array is imported, "
            "or load the data with .compute()."
        )


def entry_point(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """What every public call needs: to work under any ``np.errstate``, and consistent chunks."""

    @functools.wraps(function)
    def entered(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        _refuse_query_planning((args, kwargs))
        result: Any = call_leniently(function, *args, **kwargs)
        try:
            getattr(result, "chunksizes", None)
        except ValueError:
            return result.unify_chunks()
        return result

    return entered


def public(each: str = "", name: str = "") -> Callable[[Callable[_P, _R]], Callable[_P, _R]]:
    """Complete the Parameters section, in the signature's order, from the descriptions above.

    ``each`` is the sentence that says how to give systems different values. ``name`` is that of
    the call, if the function has another.
    """

    def decorate(function: Callable[_P, _R]) -> Callable[_P, _R]:
        function.__name__ = name or function.__name__
        names = list(inspect.signature(function).parameters)

        @functools.wraps(function)
        def checked(*args: _P.args, **kwargs: _P.kwargs) -> _R:
            for option in kwargs.keys() - names:
                meant = suggestion(_SYNONYMS.get(option, option), names)
                raise TypeError(
                    f"{function.__name__}() has no option {option!r}.{meant} "
                    f"It takes: {', '.join(names)}."
                )
            return function(*args, **kwargs)

        # Under python -OO there are no docstrings.
        if function.__doc__:
            checked.__doc__ = _completed(inspect.cleandoc(function.__doc__), names, each)
        return entry_point(checked)

    return decorate


def as_method(function: Callable[Concatenate[Any, _P], _R]) -> Callable[Concatenate[Any, _P], _R]:
    """The function, with its signature and docstring, applied to an accessor's ``_data``."""
    entered = entry_point(function)

    @functools.wraps(function)
    def method(self: Any, /, *args: _P.args, **kwargs: _P.kwargs) -> _R:
        return entered(self._data, *args, **kwargs)

    return method


def _completed(doc: str, names: list[str], each: str) -> str:
    heading = "Parameters\n----------\n"
    before, returns, after = doc.partition("Returns\n-------\n")
    before, _, own = before.partition(heading)
    entries = {
        entry.split()[0]: entry.rstrip() for entry in re.findall(r"(?ms)^\w.*?(?=^\w|\Z)", own)
    }
    for name in names:
        if name not in entries:
            kind, _, text = _PARAMETERS[name].format(each=f" {each}").partition("\n")
            body = textwrap.fill(
                " ".join(text.split()), 88, initial_indent="    ", subsequent_indent="    "
            )
            entries[name] = f"{name} : {kind}\n{body}"
    return before + heading + "\n".join(entries[name] for name in names) + "\n\n" + returns + after


BY_NAME = "A dict by name sets it for some systems."
PAIR = "Give an ``(x, y)`` tuple for different values."
