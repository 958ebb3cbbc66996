"""Whether the correlation differs between two labels of one record, from their blocks of time."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
import xarray as xr
from scipy import special

from xr_mvjrqa._base.warn import Notice
from xr_mvjrqa._engine.outputs import Arrays, Axis, Output, Outputs
from xr_mvjrqa._engine.ratios import ratio
from xr_mvjrqa._engine.runner import Runner
from xr_mvjrqa._engine.surrogates.contributions import (
    FEWEST_BLOCKS,
    MOST_BLOCKS,
    block_sums,
    standard_error,
)
from xr_mvjrqa._engine.surrogates.scores import benjamini_hochberg
from xr_mvjrqa._labels.diagnosis import Findings
from xr_mvjrqa._labels.variables import SHAPES
from xr_mvjrqa._results.deriving import described, refuse_empty, run_over

WITHIN_RECORD = "within record"  # the attribute ``contrast_design``
_BY_RATE = ("correlation", "block_effect", "shared_block_effect")
_NEEDED = (*_BY_RATE, "n_pairs", "n_states", *SHAPES)
# Simulations set these: a difference counts beyond so much, plus so much over √n for chance.
_UNLIKE = {"ties": (0.05, 0.7), "skewness": (0.1, 1.8)}


def _count(sums: np.ndarray) -> np.ndarray:
    return (~np.isnan(sums)).sum(axis=-1)


def _mean_of_rates(values: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Of (test, label, rate, ...) values, over the ``usable`` (test, rate) ones."""
    usable = usable.reshape(len(usable), 1, -1, *(1,) * (values.ndim - 3))
    return ratio(np.where(usable, values, 0).sum(axis=2), usable.sum(axis=2))


def _error(own: np.ndarray, shared: np.ndarray, n_pairs: np.ndarray) -> tuple[np.ndarray, ...]:
    """The difference's standard error and degrees of freedom, and whether blocks were paired."""
    n_blocks, variances = _count(own), standard_error(own, n_pairs) ** 2
    apart = variances.sum(axis=1)
    welch = ratio(apart**2, ratio(variances**2, (n_blocks - 1).clip(min=0)).sum(axis=1))

    held = ~np.isnan(shared)
    both, either = held.all(axis=1).sum(axis=-1), held.any(axis=1)
    paired = (both >= FEWEST_BLOCKS) & (2 * both > either.sum(axis=-1)) & ~np.isnan(apart)
    # A label's effects sum to 0, so a block without its times adds nothing.
    differences = np.where(either, np.diff(np.nan_to_num(shared), axis=1)[:, 0], np.nan)
    sums = block_sums(differences, n_blocks.min(axis=1).clip(min=FEWEST_BLOCKS))
    together = standard_error(sums, ratio(n_pairs.prod(axis=1), n_pairs.sum(axis=1)))
    return (
        np.where(paired, together, np.sqrt(apart)),
        np.where(paired, _count(sums) - 1, welch),
        paired,
    )


@dataclass(frozen=True)
class _Change:
    """A `Job` whose inputs are on (test, label), then the rates to average and any blocks."""

    n_rates: int

    batch_size: ClassVar[int] = 4096
    seconds: ClassVar[float] = 5e-6

    @property
    def largest_bytes(self) -> int:
        return 16 * self.n_rates * MOST_BLOCKS

    @property
    def outputs(self) -> Outputs:
        outputs = dict.fromkeys(
            ("difference", "low", "high", "t", "freedom", "p_value"), Output({})
        )
        flags = dict.fromkeys(_UNLIKE, Output({Axis.SYSTEM: 2}, False))
        return outputs | flags | {"paired": Output({}, False)}

    def run(self, runner: Runner, inputs: Any) -> Any:
        return runner.call(self._test, inputs)

    def _test(self, inputs: Arrays) -> Arrays:
        usable = ~np.isnan(inputs["correlation"].sum(axis=1))
        correlation, own, shared = (_mean_of_rates(inputs[name], usable) for name in _BY_RATE)
        error, freedom, paired = _error(own, shared, inputs["n_pairs"].astype(float))
        difference = correlation[:, 1] - correlation[:, 0]
        margin = special.stdtrit(freedom, 0.975) * error
        found = {
            "difference": difference,
            "low": difference - margin,
            "high": difference + margin,
            "p_value": 2 * special.stdtr(freedom, -abs(ratio(difference, error))),
            "t": ratio(difference, error),
            "freedom": freedom,
            "paired": paired,
        }
        chance = np.sqrt(ratio(1, inputs["n_states"]).sum(axis=1))
        for name, (least, spread) in _UNLIKE.items():
            apart = [abs(np.diff(inputs[f"{name}_{system}"])[:, 0]) for system in "xy"]
            found[name] = np.column_stack([each > least + spread * chance for each in apart])
        return found


def _unlike(levels: list[Any], ranked: bool, found: Findings) -> Iterator[Notice]:
    for name in _UNLIKE:
        flags = (found[name] & found["p_value"].notnull()).values.reshape(-1, 2)
        if not flags.any() or (ranked and name != "ties"):
            continue
        systems = " and ".join(np.array(["x", "y"])[flags.any(axis=0)])
        among = f" in {flags.any(axis=1).sum():,} of {len(flags):,} tests" * (len(flags) > 1)
        way_out = (
            'Ties remain under normalize="rank", so compare labels that have about as many.'
            if ranked
            else 'Run dependence() with normalize="rank", which evens out shapes but not ties.'
        )
        yield Notice(
            f"unlike {name}",
            f"{levels[0]} and {levels[1]} differ much in the {name} of {systems}{among}. A change "
            f"of distribution can pass for a change of link. {way_out}",
        )


def change_between(
    result: xr.Dataset, by: Hashable, levels: list[Any], measure: Hashable, combine_rates: bool
) -> dict[Hashable, xr.Variable]:
    """The variables of a contrast between the two labels along ``by``."""
    if measure != "correlation" or not set(_NEEDED) <= set(result.data_vars):
        raise ValueError(
            "Within one record, contrast() compares correlation alone, and needs the whole result "
            f"of dependence(by={by!r}, interval=True). With repeated observations, name their "
            "dimension with over=."
        )
    correlation = result["correlation"].variable
    refuse_empty(correlation)
    if result.sizes.get("block") != MOST_BLOCKS or "block" in correlation.dims:
        raise ValueError("The result was selected or masked along 'block'. Keep all its blocks.")
    averaged = combine_rates and "rr" in correlation.dims
    tests = {d: n for d, n in correlation.sizes.items() if d != by and (d != "rr" or not averaged)}
    operands = {}
    for name in _NEEDED:
        values, sizes = result[name].variable, tests | {by: 2}
        if name in _BY_RATE:
            sizes |= {"rr": result.sizes["rr"]} if averaged else {Axis.RATE: 1}
            sizes |= {"block": MOST_BLOCKS} if "block" in values.dims else {}
        elif averaged and "rr" in values.dims:
            # Masking by rate repeats a variable along it.
            values = values.max("rr")
        operands[name] = values.set_dims(sizes)
    check = partial(_unlike, levels, result.attrs.get("normalize") == "rank")
    found = run_over(_Change(result.sizes["rr"] if averaged else 1), list(tests), operands, check)

    of = f"{'mean ' * averaged}correlation: {levels[1]} less {levels[0]}"
    variables: dict[Hashable, xr.Variable] = {
        "difference": described("difference", found["difference"], long_name=of),
        "low": described("low", found["low"]),
        "high": described("high", found["high"]),
        "t": described("t", found["t"]),
        "degrees_of_freedom": described("degrees_of_freedom", found["freedom"]),
        "p_value": described("p_value", found["p_value"], long_name="two-sided p-value"),
        "paired": described("paired", found["paired"]),
    }
    # The correlation has no sign, so only these show a link that turns round.
    for k, which in enumerate(("first", "second") if "pearson" in result else ()):
        values, name = result["pearson"].variable.isel({by: k}), f"Pearson's r: {levels[k]}"
        variables[f"pearson_{which}"] = described("pearson", values, long_name=name)
    return variables


def _holm(p_values: np.ndarray) -> np.ndarray:
    order = np.argsort(p_values)
    left = _count(p_values)[..., None] - np.arange(order.shape[-1])
    rising = np.maximum.accumulate(np.take_along_axis(p_values, order, -1) * left, axis=-1)
    return np.take_along_axis(rising, order.argsort(), -1).clip(max=1)


def _adjusted(p_values: np.ndarray, n_axes: int, method: str) -> np.ndarray:
    flat = p_values.reshape(*p_values.shape[: p_values.ndim - n_axes], -1)
    return (benjamini_hochberg if method == "fdr" else _holm)(flat).reshape(p_values.shape)


def adjust(p_value: xr.Variable, family: list[Hashable], method: str) -> xr.Variable:
    """Corrects p-values that have no surrogates, after Benjamini and Hochberg or else Holm."""
    if p_value.chunks is not None:
        p_value = p_value.chunk(dict.fromkeys(family, -1))
    return xr.apply_ufunc(
        partial(_adjusted, n_axes=len(family), method=method),
        p_value,
        input_core_dims=[family],
        output_core_dims=[family],
        dask="parallelized",
        output_dtypes=[float],
    )
