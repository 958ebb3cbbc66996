"""Means over trials, with confidence intervals."""

import math
import numbers
from collections.abc import Hashable, Iterable
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xr_mvjrqa._base.checks import Seed, generator, real_number, suggestion, whole_number
from xr_mvjrqa._base.float_errors import lenient
from xr_mvjrqa._base.settings import MAX_RESAMPLES, check_bytes, check_count
from xr_mvjrqa._base.version import __version__
from xr_mvjrqa._base.warn import warn
from xr_mvjrqa._engine.blas import one_blas_thread
from xr_mvjrqa._labels.variables import (
    BETWEEN_LABELS,
    CONTRAST_SCORES,
    ENDS_OF_CORRELATION,
    INTERVAL,
    LONG_NAMES,
)
from xr_mvjrqa._netcdf.conversion import safe_name
from xr_mvjrqa._results.deriving import derived, recorded

# Values in the largest work array.
BLOCK = 2**21


@lenient
def mean_interval(
    values: NDArray[np.floating], *, n_axes: int, confidence: float, n_resamples: int, seed: int
) -> NDArray[np.float64]:
    """Replace the last ``n_axes`` axes by (mean, low, high), leaving NaN out.

    A sample's resamples depend only on the seed and on its size, so its interval is the same
    whichever other samples come with it.
    """
    shape = values.shape[: values.ndim - n_axes]
    n_observations = int(np.prod(values.shape[len(shape) :]))
    samples = np.asarray(values, dtype=np.float64).reshape(int(np.prod(shape)), n_observations)
    known = ~np.isnan(samples)
    sizes = known.sum(axis=1)
    out = np.full((len(samples), 3), np.nan)
    rows_at_once = max(1, BLOCK // n_resamples)
    for size in np.unique(sizes[sizes > 0]):
        alike = np.flatnonzero(sizes == size)
        for first in range(0, alike.size, rows_at_once):
            rows = alike[first : first + rows_at_once]
            block = samples[rows][known[rows]].reshape(rows.size, size)
            # Measured from the first value, equal values give low = mean = high exactly.
            origin = block[:, :1]
            offsets = block - origin
            out[rows, 0] = offsets.mean(axis=1)
            if size > 1:
                out[rows, 1], out[rows, 2] = _interval(offsets, confidence, n_resamples, seed)
            out[rows] += origin
    return out.reshape(*shape, 3)


def _interval(
    samples: NDArray[np.float64], confidence: float, n_resamples: int, seed: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    # Importing scipy.stats takes most of a second.
    from scipy.stats import bootstrap

    size = samples.shape[1]
    # SciPy resamples positions rather than values, so that all the means are one matrix product.
    low, high = bootstrap(
        (np.arange(size),),
        partial(_resampled_means, samples),
        n_resamples=n_resamples,
        batch=max(1, BLOCK // size),
        vectorized=True,
        confidence_level=confidence,
        method="percentile",
        rng=np.random.default_rng(seed),
    ).confidence_interval
    return low, high


@one_blas_thread()
def _resampled_means(
    samples: NDArray[np.float64], positions: NDArray[np.integer], axis: int
) -> NDArray[np.float64]:
    """The mean of each sample at each set of positions, on (sample, resample)."""
    size = samples.shape[1]
    positions = np.moveaxis(positions, axis, -1)
    drawn = positions.reshape(-1, size).astype(np.intp)
    cells = drawn + size * np.arange(len(drawn))[:, None]
    shares = np.bincount(cells.ravel(), minlength=drawn.size).reshape(drawn.shape) / size
    return (samples @ shares.T).reshape(len(samples), *positions.shape[:-1])


# 0.035 − 0.02 is a hair above 0.015.
ROUNDING = 1e-12


def blank_missed(result: xr.Dataset, measures: xr.Dataset, exclude_beyond: float) -> xr.Dataset:
    """The measures, NaN wherever a system's rate is too far from the target in ``result``."""
    delta = real_number("exclude_beyond", exclude_beyond)
    if delta >= 1:
        raise ValueError(
            f"exclude_beyond is a fraction, like rr. For {delta:g} percentage points, "
            f"write {delta / 100:g}."
        )
    if "rr" not in result.coords:
        raise ValueError(
            "exclude_beyond needs a target rate, but this result has no coordinate 'rr'. "
            "Results made with radius= have none: leave exclude_beyond out."
        )

    within = result.get("within_tolerance")
    if within is not None and within.chunks is None and ((within > 0) & (within < 1)).any():
        warn(
            "This result is already an average, so exclude_beyond judges mean rates, and keeps "
            "the misses inside them. Mask before averaging, as in "
            "result.where(result.within_tolerance)."
        )

    def missed(name: str) -> xr.DataArray:
        if name not in result:
            raise ValueError(
                f"exclude_beyond needs the achieved rates, but {name!r} is missing. "
                "Summarise the whole result, and pick variables from the summary."
            )
        return abs(result[name] - result["rr"]) > delta + ROUNDING

    if "recurrence_rate" not in result:
        return measures.where(~(missed("rr_x") | missed("rr_y")))
    own = missed("recurrence_rate")
    if result.attrs.get("analysis") != "network":
        return measures.where(~own)

    if "source" not in own.dims or not result["target"].isin(result["source"]).all():
        raise ValueError(
            "exclude_beyond needs the rates at both ends of each link. "
            "Summarise the whole network, and select from the summary."
        )
    either = own | own.sel(source=result["target"]).drop_vars("source")
    per_system = ("recurrence_rate", "radius")
    return measures.assign(
        {name: m.where(~(own if name in per_system else either)) for name, m in measures.items()}
    )


STATISTICS = ("mean", "low", "high")
# A mean of these would be no test, and no measure either.
_NOT_MEASURES = (
    *("p_value", "q_value", "z_score", "p_xy", "p_yx", "jrci_null", "score_null"),
    *("p_reversal", "best_lag", "best_lag_time", "n_components", "ties_broken", "trend_degree"),
    *("p_corrected", "within_tolerance", "n_states", "n_states_y", "n_pairs"),
)
# Nor are these. Users have such names too, so ours go by their descriptions.
_DESCRIBED = (
    *("cluster", "surrogate_seed", "jrci_error"),
    *("score", "paired", "t", "t_null", "degrees_of_freedom", "degrees_of_freedom_between"),
    *INTERVAL,
    *BETWEEN_LABELS,
)
_STATISTICS_OF_TESTS = (
    *CONTRAST_SCORES.values(),
    *(LONG_NAMES[end].replace("difference", "slope") for end in ("low", "high")),
    *map(LONG_NAMES.get, _DESCRIBED),
    *ENDS_OF_CORRELATION.values(),
)
# These can be NaN in an observation that is otherwise whole, so they get counts of their own.
OWN_GAPS = (
    *("det", "lam", "diag_mean", "vert_mean", "diag_entropy", "vert_entropy"),
    *("white_mean", "white_entropy", "divergence", "trend", "rate_by_lag"),
    *("gain", "gain_xy", "gain_yx", "jrci_adjusted", "contribution"),
)


def summary(
    result: xr.Dataset | xr.DataArray,
    over: Hashable | Iterable[Hashable] = "trial",
    *,
    confidence: float = 0.95,
    exclude_beyond: float | None = None,
    n_resamples: int = 2000,
    rng: Seed = None,
) -> xr.Dataset:
    """Average each measure over trials, with a percentile bootstrap interval.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataArray
        The result of any analysis, or one of its variables; on the accessor, the object itself.
        It may be computed, lazy or reloaded.
    over : str or sequence of str
        The dimension to average over. Several are pooled. The interval assumes that the
        observations are independent, which several trials of one subject are not. Overlapping
        windows and the times of ``contribution`` are not either, and give a warning.
    confidence : float
        The interval's level, a fraction.
    exclude_beyond : float, optional
        The paper's δ, a fraction: leave out every observation in which either system's rate
        misses the target by more than this. By default only NaN is left out.
    n_resamples : int
        Bootstrap resamples.
    rng : int, numpy.random.Generator or None
        Seed or source of the resamples. The attribute ``summary_rng`` records a seed that
        repeats them.

    Returns
    -------
    xarray.Dataset
        Each measure along ``statistic`` = ``mean``, ``low``, ``high``; lazy if ``result`` is.
        One observation gives a mean but no interval. p, q and z values, scores, surrogates,
        each recording's own interval, ``within_tolerance``, ``n_states`` and ``n_pairs`` are not
        carried over.

        ``n_used`` counts the observations behind ``jrci`` (or else ``correlation`` or
        ``recurrence_rate``), and ``n_excluded`` the rest. A measure that can be NaN on its own,
        such as ``diag_mean``, has its own count: ``n_used_diag_mean``.

    Examples
    --------
    >>> import xr_mvjrqa
    >>> x, y = xr_mvjrqa.models.linear([0, 6], trials=20, rng=0)
    >>> table = x.mvjrqa.joint(y, rr=0.05).mvjrqa.summary(rng=0)
    >>> table.jrci.dims
    ('coupling', 'statistic')
    >>> table.n_used.values
    array([20, 20])
    """
    result = as_dataset(result)
    dims = _dimensions(result, over)
    confidence = _confidence(confidence)
    n_resamples = whole_number("n_resamples", n_resamples, 2)
    check_count("resamples", n_resamples, MAX_RESAMPLES, "Lower n_resamples; 10,000 are ample")
    check_bytes(f"{n_resamples} resamples", 8 * n_resamples, "Lower n_resamples.")
    random = generator(rng)
    seed = int(rng) if isinstance(rng, numbers.Integral) else int(random.integers(2**63))

    measures = _measures(result, dims)
    warn_of_dependent(result, list(measures), dims)
    if exclude_beyond is not None:
        measures = blank_missed(result, measures, exclude_beyond)
    options = {"confidence": confidence, "n_resamples": n_resamples, "seed": seed}
    variables = {name: _reduce(measures[name].variable, dims, options) for name in measures}
    for name, variable in variables.items():
        known = result[name].attrs
        variable.attrs = {
            "long_name": known.get("long_name", name),
            "units": known.get("units", "1"),
        }
    variables |= _counts(measures, dims)

    statistic = xr.Variable(
        "statistic",
        list(STATISTICS),
        {"long_name": f"mean and its {100 * confidence:g}% bootstrap interval"},
    )
    record = {
        "summary_version": __version__,
        "summary_over": recorded(dims),
        "summary_confidence": confidence,
        "summary_exclude_beyond": exclude_beyond,
        "summary_n_resamples": n_resamples,
        "summary_rng": seed,
    }
    return derived(result.assign_coords(statistic=statistic), variables, record)


def warn_of_dependent(result: xr.Dataset, measures: list[Hashable], dims: list[Hashable]) -> None:
    """Warn if the observations along ``dims`` are known to share their samples."""
    harm = "so intervals are too narrow and p-values too small"
    way_out = "dependence(by=labels, interval=True)"
    ends = [result.coords.get(name) for name in ("window_start", "window_end")]
    if all(end is not None and end.ndim == 1 and end.dims[0] in dims for end in ends):
        # The labels decide, since some windows may have been dropped.
        first, last = (np.unique(end[end.notnull()]) for end in ends if end is not None)
        if first.size == last.size and (first[1:] <= last[:-1]).any():
            warn(
                f"The windows overlap and are not independent observations, {harm}. Use a step as "
                f"long as the window, or compare stretches of a record with {way_out}."
            )
    if "contribution" in measures and safe_name(result.attrs.get("dim", "time")) in dims:
        warn(
            f"The times of contribution are not independent observations, since each depends on "
            f"all the others, {harm}. Use {way_out} to measure or compare stretches of a record."
        )


def as_dataset(result: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """A result as a Dataset, even if only one of its variables was given."""
    if isinstance(result, xr.DataArray):
        dataset = result.to_dataset(name="value" if result.name is None else result.name)
        # A recurrence plot keeps its options on the array itself.
        options = {k: v for k, v in result.attrs.items() if k not in ("long_name", "units")}
        return dataset.assign_attrs(options)
    if not isinstance(result, xr.Dataset):
        raise TypeError(
            "Expected the result of an analysis, such as x.mvjrqa.joint(y), "
            f"not {type(result).__name__}. Open an archive with xr.load_dataset(path)."
        )
    return result


def dimension_names(over: Hashable | Iterable[Hashable]) -> list[Hashable]:
    """One name or several, as a list without repeats."""
    if isinstance(over, Iterable) and not isinstance(over, str):
        return list(dict.fromkeys(over))
    return [over]


def _dimensions(result: xr.Dataset, over: Hashable | Iterable[Hashable]) -> list[Hashable]:
    if "statistic" in result.coords or "statistic" in result.dims:
        raise ValueError(
            "This already has 'statistic', as a summary does. To average its means again, "
            "pass summary.sel(statistic='mean', drop=True)."
        )
    dims = dimension_names(over)
    if not dims:
        raise ValueError(f"over must name at least one of the dimensions {tuple(result.dims)}.")
    for dim in dims:
        if dim not in result.dims:
            raise ValueError(
                f"The result has no dimension {dim!r} to average over, only "
                f"{tuple(result.dims)}. Name one with over=.{suggestion(dim, result.dims)}"
            )
    return dims


def _confidence(confidence: float) -> float:
    level = real_number("confidence", confidence)
    if not 0 < level < 1:
        hint = f" For {level:g}%, write {level / 100:g}." if 1 < level < 100 else ""
        raise ValueError(f"confidence must be a fraction between 0 and 1, not {level:g}.{hint}")
    return level


def is_contrast(result: xr.Dataset) -> bool:
    return "difference" in result.data_vars or "contrast_statistic" in result.attrs


def is_test_or_count(name: Hashable, values: xr.Variable) -> bool:
    described = name in _DESCRIBED and values.attrs.get("long_name")
    return name in _NOT_MEASURES or described in _STATISTICS_OF_TESTS


def is_measure(name: Hashable, values: xr.Variable) -> bool:
    """Whether a mean of this variable means anything."""
    counts = str(name).startswith(("n_used", "n_excluded"))
    return not is_test_or_count(name, values) and not counts and values.dtype.kind in "biuf"


def _measures(result: xr.Dataset, dims: list[Hashable]) -> xr.Dataset:
    names = [
        name
        for name, array in result.items()
        if is_measure(name, array.variable) and set(dims) <= set(array.dims)
    ]
    if not names:
        raise ValueError(
            f"No measure runs along {dims}. p, q and z values, surrogates and counts of states "
            "are not averaged; for one test of all trials, use pool() or "
            "dependence(method='trials')."
        )
    return result[names]


def _reduce(measure: xr.Variable, dims: list[Hashable], options: dict[str, float]) -> xr.Variable:
    if measure.chunks is not None:
        measure = measure.chunk(dict.fromkeys(dims, -1))
    return xr.apply_ufunc(
        mean_interval,
        measure,
        kwargs={"n_axes": len(dims), **options},
        input_core_dims=[dims],
        output_core_dims=[["statistic"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"statistic": len(STATISTICS)}},
    )


def _counts(measures: xr.Dataset, dims: list[Hashable]) -> dict[Hashable, xr.Variable]:
    """How many observations went into the means."""
    names = list(measures)
    main = next(
        (name for name in ("jrci", "correlation", "recurrence_rate") if name in names), names[0]
    )
    own = [name for name in names if name in OWN_GAPS and name != main]
    # A fixed radius can give no recurrences: then jrci is NaN, but the rates are a true 0.
    if main == "jrci" and "jrr" in names and "rr" not in measures.coords:
        own.append("jrr")

    def count(values: xr.Variable, long_name: str) -> xr.Variable:
        return xr.Variable(values.dims, values.data, {"long_name": long_name, "units": "1"})

    used = measures[main].variable.count(dims)
    total = math.prod(measures.sizes[dim] for dim in dims)
    return {
        "n_used": count(used, f"observations in the mean of {main}"),
        "n_excluded": count(total - used, f"observations left out of the mean of {main}"),
        **{
            f"n_used_{name}": count(
                measures[name].variable.count(dims), f"observations in the mean of {name}"
            )
            for name in own
        },
    }
