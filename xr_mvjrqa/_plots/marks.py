"""Which parts of a figure may be marked as significant, and what the marks then mean."""

from __future__ import annotations

import json
from collections.abc import Collection, Hashable
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from xr_mvjrqa._base.checks import real_number
from xr_mvjrqa._base.warn import warn
from xr_mvjrqa._plots.measure import trial_dimension
from xr_mvjrqa._results.change import WITHIN_RECORD
from xr_mvjrqa._results.family import warn_of_old_shift_test
from xr_mvjrqa._results.summary import is_contrast

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Leaves room for an archive in single precision.
ROUNDING = 2e-7
COUNT, MISRANKED = "_n_surrogates", "_misranked"


def computed_if_tested(result: xr.Dataset) -> xr.Dataset:
    """A corrected result in memory, so that checking and drawing it run a lazy analysis once."""
    if "p_corrected" not in result:
        return result
    counted = _counted(result)
    if "jrci_null" in counted and "surrogate" in counted["jrci_null"].dims:
        counted["jrci_null"] = counted["jrci_null"].variable.mean("surrogate")
    return counted.drop_dims("surrogate", errors="ignore").compute()


def holds_averaged_tests(result: xr.Dataset) -> bool:
    """Whether some p-value is not its score's rank, or not even a share of the surrogates."""
    if "p_value" not in result:
        return False
    if result.attrs.get("contrast_design") == WITHIN_RECORD:
        # These are no ranks. Flags turn to floats in a mean; under a mask they also gain NaN.
        flags = result.get("paired")
        return flags is not None and flags.dtype.kind == "f" and bool(flags.notnull().all())
    result = _counted(result)
    if MISRANKED in result:
        return bool(result[MISRANKED].any())
    if COUNT in result:
        p, n = result["p_value"], result[COUNT]
        # A result made by hand may hold the observed value among its surrogates.
        return bool((_between_steps(p, n + 1) & _between_steps(p, n)).any())
    if "n_surrogates" not in result.attrs:
        return False
    most = int(result.attrs["n_surrogates"]) + 1
    counts = result.get("n_states")
    # Counts turn to floats in a mean. A short record has fewer shifts than were asked for.
    if counts is not None and counts.dtype.kind == "f" and result.attrs.get("method") != "trials":
        most = int(np.fmin(most, counts.max().values + 1))
    p_values = np.unique(result["p_value"].values)
    return any(
        abs(Fraction(p).limit_denominator(most) - p) > ROUNDING
        for p in p_values[~np.isnan(p_values)].tolist()
    )


def _counted(result: xr.Dataset) -> xr.Dataset:
    """The result with what its surrogates tell about its p-values."""
    if "surrogate" not in result.dims:
        return result
    if {"score", "score_null", "p_value"} <= set(result):
        score, null = result["score"], result["score_null"]
        tied = 1e-5 * abs(score).clip(1, 1e30)
        reaching = result["p_value"] * (1 + null.count("surrogate")) - 1
        fewest, most = (
            (null > score + tied).sum("surrogate"),
            (null >= score - tied).sum("surrogate"),
        )
        wrong = (reaching < fewest - 0.01) | (reaching > most + 0.01)
        return result.assign({MISRANKED: wrong.variable})
    if "jrci_null" in result:
        return result.assign({COUNT: result["jrci_null"].variable.count("surrogate")})
    return result


def _between_steps(p: xr.DataArray, steps: xr.DataArray) -> xr.DataArray:
    return abs(p * steps - (p * steps).round()) > ROUNDING * steps


CORRECTIONS = {"cluster": "cluster-corrected", "max": "family-wise", "fdr": "FDR-corrected"}


class Marks(NamedTuple):
    """Where the corrected test passes, and the words for that."""

    passed: xr.DataArray
    label: str


def checked_alpha(alpha: float) -> float:
    """A level of significance."""
    alpha = real_number("alpha", alpha)
    if alpha > 1:
        raise ValueError(f"alpha is a fraction. For {alpha:g}%, write {alpha / 100:g}.")
    return alpha


def significant(
    result: xr.Dataset,
    measure: str,
    alpha: float | None,
    along: Collection[Hashable],
    averaged: Collection[Hashable],
) -> Marks | None:
    """The marks for a measure drawn ``along`` some dimensions, if a corrected test gives any."""
    if alpha is None:
        return None
    alpha = checked_alpha(alpha)
    if "p_corrected" not in result or not set(along) <= set(result["p_corrected"].dims):
        return None
    p = result["p_corrected"]
    separate = [dim for dim in p.dims if dim in averaged or dim not in result[measure].dims]
    if separate or holds_averaged_tests(result):
        cause = (
            f"each {separate[0]!r} has a test of its own, and their mean has none"
            if separate
            else "these p-values were averaged or interpolated, so they are no longer a test"
        )
        warn(
            f"Nothing is marked as significant: {cause}. For one test of them all, call "
            ".mvjrqa.pool() before .mvjrqa.correct(). alpha=None draws without marks."
        )
        return None
    warn_of_old_shift_test(result)
    kind = CORRECTIONS.get(str(result.attrs.get("correct_method")), "corrected")
    passed = p <= alpha
    found, sought = _finding(result)
    finding = found if passed.any() else f"{sought} not detected"
    rule = f"{kind} p ≤ {alpha:g}{_family(result)}"
    return Marks(passed, f"{finding},\n{rule}{_scope(result, measure)}")


def _finding(result: xr.Dataset) -> tuple[str, str]:
    """What a test that passes has found, and what one that fails has not detected."""
    if not is_contrast(result):
        return "coupled", "coupling"
    attrs = result.attrs
    if attrs.get("contrast_statistic") == "slope":
        return "slope differs from 0", "slope"
    if attrs.get("contrast_statistic") == "F":
        return "conditions differ", "difference between conditions"
    if attrs.get("contrast_design") != "one sample":
        return "different", "difference"
    if attrs.get("contrast_sides") == 2:
        return "different from baseline", "change from baseline"
    level = "pseudo-pairs" if attrs.get("contrast_less_pseudo") else "0"
    return f"above {level}", f"excess over {level}"


def _family(result: xr.Dataset) -> str:
    """The dimensions that each get a correction of their own, if there are any."""
    if "correct_over" not in result.attrs:
        return ""
    recorded, p = str(result.attrs["correct_over"]), result["p_corrected"]
    family = json.loads(recorded) if recorded.startswith('["') else [recorded]
    # After renaming or stacking, the record no longer says which dimensions are meant.
    if not all(name in p.dims or (name in p.coords and p[name].ndim == 0) for name in family):
        return ""
    apart = [str(dim) for dim in p.dims if dim not in family and p.sizes[dim] > 1]
    return f" within each {' and '.join(apart)}" if apart else ""


def _scope(result: xr.Dataset, measure: str) -> str:
    """What each test takes together, lest a mark be read as one rate's or one group's."""
    tested = result["p_corrected"].dims
    shared = [dim for dim in result[measure].dims if dim not in tested]
    if not is_contrast(result):
        # The test stays one of them all when a rate or some trials are selected.
        if result.attrs.get("analysis") == "dependence" and np.size(result.attrs.get("rr", 0)) > 1:
            shared.append("rr")
        if result.attrs.get("method") == "trials":
            shared.append(trial_dimension(result))
    names = [plural(dim) for dim in dict.fromkeys(shared) if dim not in tested]
    return f"\n(all {' and '.join(names)} together)" if names else ""


def plural(dim: Hashable) -> str:
    """The elements of a dimension, in words."""
    return "rates" if dim == "rr" else f"{str(dim).removesuffix('s')}s"


# The squares show a significant point that has no such neighbour.
LOOK: dict[str, Any] = {"linewidth": 3, "marker": "s", "markersize": 3, "markeredgewidth": 0}
ROW = 0.025  # of the panel's height


def draw_bars(ax: Axes, x: np.ndarray, rows: np.ndarray, colours: list[Any], joined: bool) -> None:
    """Draw along the foot of the panel, from the first to the last point of each run."""
    from matplotlib.lines import Line2D

    for row, (passed, colour) in enumerate(zip(rows, colours, strict=True)):
        bar = Line2D(x, np.where(passed, _row_height(len(rows)) * (row + 1), np.nan), **LOOK)
        bar.set(color=colour, linestyle="-" if joined else "", solid_capstyle="butt")
        bar.set(transform=ax.get_xaxis_transform(), label="significant")
        ax.add_artist(bar)


def name_bar(ax: Axes, words: str) -> None:
    """Write what a single bar means just above it."""
    ax.text(0.01, 1.6 * ROW, words, transform=ax.transAxes, fontsize="x-small", va="bottom")


def make_room_for_bars(axes: list[Axes], rows: int) -> None:
    """Lower each panel's floor, so that no curve runs through the bars."""
    share = _row_height(rows) * (rows + 0.5)
    # All are read first, since panels may share their limits.
    for ax, limits in [(ax, ax.get_ylim()) for ax in axes]:
        scale = ax.yaxis.get_transform()
        low, high = scale.transform(np.array(limits))
        floor = low - (high - low) * share / (1 - share)
        ax.set_ylim(bottom=scale.inverted().transform(np.array([floor]))[0])


def _row_height(rows: int) -> float:
    return min(ROW, 0.4 / rows)


def bar_key(label: str, colour: str) -> Any:
    """The legend's entry."""
    from matplotlib.lines import Line2D

    return Line2D([], [], color=colour, label=label, linewidth=3, solid_capstyle="butt")
