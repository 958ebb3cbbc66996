"""Finds the tests in a result, and gives a family of them as many surrogates and one scale.

A map's surrogates can fill much of the memory, so they are only ever copied a slab at a time.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xr_mvjrqa._base.checks import suggestion
from xr_mvjrqa._base.version import SHIFT_TEST
from xr_mvjrqa._base.warn import Notice, warn
from xr_mvjrqa._engine.outputs import Arrays, Axis, Output, Outputs
from xr_mvjrqa._engine.ratios import ratio
from xr_mvjrqa._engine.runner import Runner
from xr_mvjrqa._engine.surrogates.scores import FEWEST_SURROGATES, p_value, standardised, z_score
from xr_mvjrqa._labels.diagnosis import Findings
from xr_mvjrqa._labels.links import mirror_images
from xr_mvjrqa._results.change import WITHIN_RECORD
from xr_mvjrqa._results.deriving import SLAB, SURROGATE, refuse_empty
from xr_mvjrqa._results.summary import dimension_names

# Thinning to fewer than this is worth a word, if it costs most of the surrogates.
_AMPLE = 99
_HAD_OLD_TEST = ("significance", "direction", "network")


def made_by_old_shift_test(result: xr.Dataset) -> bool:
    """Whether the attributes show the old test. A result that has lost them is not suspected."""
    return (
        result.attrs.get("analysis") in _HAD_OLD_TEST
        and result.attrs.get("method") != "trials"
        and SHIFT_TEST not in result.attrs
        # A contrast uses the measures alone.
        and "contrast_by" not in result.attrs
    )


def warn_of_old_shift_test(result: xr.Dataset) -> None:
    """Warn before the p-values or surrogates of the old test are put to use."""
    if made_by_old_shift_test(result):
        warn(
            "This result was made by the old shift test, which finds coupling too often in smooth "
            f"or periodic data. Run {result.attrs['analysis']}() again on the data."
        )


class Tests(NamedTuple):
    """Tests along ``others`` and then ``family``; ``null`` has its surrogates last."""

    others: list[Hashable]
    family: dict[Hashable, int]
    operands: dict[str, xr.Variable]
    mirrors: np.ndarray | None  # of a family with links, as `mirror_images` gives them

    @property
    def n_surrogates(self) -> int:
        return self.operands["null"].shape[-1]


def find_tests(
    result: xr.Dataset, over: Hashable | Iterable[Hashable] | None, call: str, name: str = ""
) -> Tests:
    """The tests of a result, in families along ``over``; by default in one."""
    name = name or _statistic(result, call)
    p_value, null = result["p_value"].variable, result[f"{name}_null"].variable
    if SURROGATE not in null.dims or not set(null.dims) <= {SURROGATE, *p_value.dims}:
        raise ValueError(
            f"{call}() needs {name}_null along {SURROGATE!r} for each p_value, but they have the "
            f"dimensions {null.dims} and {p_value.dims}. Pass the result with all its surrogates."
        )
    refuse_empty(null)
    _warn_of_selected_trials(result, name)
    # Masking or concatenating along the surrogates repeats the other variables along them.
    if SURROGATE in p_value.dims:
        raise ValueError(
            f"p_value runs along {SURROGATE!r}, so the result was masked or joined along it. "
            f"Pass {call}() the result as the test made it."
        )
    family = list(p_value.dims) if over is None else family_dims(result, over, call)
    others = [dim for dim in p_value.dims if dim not in family]
    sizes = {dim: p_value.sizes[dim] for dim in (*others, *family)}

    observed = result[name].variable
    operands = {"p_value": p_value}
    # A mask along these repeats the one test that stands for all their elements.
    trial = [result.attrs.get("trial")] * _by_trials(result)
    rates = ["rr"] * ("correlation" in result)
    repeated = [dim for dim in (*rates, *trial) if dim in family]
    if repeated:
        own = {dim: sizes[dim] for dim in family if dim not in repeated}
        places = np.arange(math.prod(own.values())).reshape(tuple(own.values()))
        operands["place"] = xr.Variable(list(own), places)
    if trials := [
        dim for dim in observed.dims if dim not in sizes or (name == "jrci" and dim in trial)
    ]:
        observed = ratio(observed.sum(trials), observed.count(trials))
    if name == "jrci" and "z_score" in result and (trials or _by_trials(result)):
        operands["z_score"] = result["z_score"].variable
    for known in ("n_states", "surrogate_seed"):
        if known in result and set(result[known].dims) <= set(sizes):
            operands[known] = result[known].variable
    operands = {k: v.set_dims(sizes) for k, v in {"observed": observed, **operands}.items()}
    operands["null"] = null.set_dims(sizes | {SURROGATE: null.sizes[SURROGATE]})
    shape = {dim: sizes[dim] for dim in family}
    return Tests(others, shape, operands, mirror_images(result, shape))


def _as_draws(observed: np.ndarray, null: np.ndarray) -> np.ndarray:
    return np.concatenate([observed[..., None], null], axis=-1, dtype=np.float64)


def _by_trials(result: xr.Dataset) -> bool:
    return result.attrs.get("method") == "trials"


def _warn_of_selected_trials(result: xr.Dataset, statistic: str) -> None:
    tested, left = result.attrs.get("n_trials", 0), result.sizes.get(result.attrs.get("trial"))
    counts = result.get("n_states")
    # A mask leaves NaN among the counts, which are otherwise whole numbers.
    if (
        left
        and counts is not None
        and counts.chunks is None
        and result.attrs["trial"] in counts.dims
    ):
        left = int(counts.notnull().any(set(counts.dims) - {result.attrs["trial"]}).sum())
    if statistic == "score" and left is not None and left < tested:
        warn(
            f"This result holds {left} of its {tested} trials, but its p-values are still those of "
            "them all. To test some trials, select them in the data, and run the test again."
        )


def statistic_of(result: xr.Dataset) -> str | None:
    """The variable that was tested, if its surrogates and p-value are there too.

    That is the score, except that ``significance`` has JRCI itself, in its older archives alone.
    """
    for name in ("jrci", "score"):
        if all(needed in result.data_vars for needed in (name, f"{name}_null", "p_value")):
            return name
    return None


def _statistic(result: xr.Dataset, call: str) -> str:
    if name := statistic_of(result):
        return name
    hint = ""
    if taken := [name for name in ("score", "score_null", "p_value") if f"{name}_" in result]:
        hint = f" The input used the name {taken[0]!r}: rename that, and run the test again."
    elif result.attrs.get("contrast_design") == WITHIN_RECORD:
        hint = " A contrast within one record has none; correct() takes it whole."
    elif "q_value" in result:
        hint = " A network's q_value is already corrected for its links."
    elif "statistic" in result.coords:
        hint = " A summary has none: start from the result that was summarised."
    elif "p_value" in result:
        hint = " Pass the whole result, not some of its variables."
    raise ValueError(
        f"{call}() needs tests with their surrogates: the result of a test such as dependence() "
        f"with n_surrogates above 0, or of pool(){' or contrast()' * (call == 'correct')}. "
        f"This has only {', '.join(map(str, result.data_vars)) or 'coordinates'}.{hint}"
    )


def family_dims(
    result: xr.Dataset, over: Hashable | Iterable[Hashable], call: str
) -> list[Hashable]:
    dims, tested = dimension_names(over), result["p_value"].dims
    if not dims:
        raise ValueError(f"over must name at least one of the dimensions of p_value, {tested}.")
    for dim in dims:
        if dim in tested:
            continue
        hint = suggestion(dim, tested)
        if dim == "rr" and "correlation" in result and dim in result.dims:
            hint = " The p_value of dependence() is already one for all rates."
        elif dim in result.dims and dim == result.attrs.get("trial") and _by_trials(result):
            hint = ' With method="trials", p_value is already one for all trials.'
        elif dim in result.coords and result[dim].ndim:
            hint = f" It is a coordinate along {result[dim].dims}."
        raise ValueError(f"p_value has no dimension {dim!r} to {call} over, only {tested}.{hint}")
    return dims


class Families:
    """Some families, from operands on (family, the tests' own axes). Its arrays are flat."""

    def __init__(self, inputs: Arrays, mirrors: np.ndarray | None, signed: bool = False) -> None:
        self._null = inputs["null"] if inputs["null"].ndim > 2 else inputs["null"][:, None]
        self.by_test = {k: v.reshape(len(v), -1) for k, v in inputs.items() if k != "null"}
        self._observed = np.where(
            np.isnan(self.by_test["p_value"]), np.nan, self.by_test["observed"]
        )
        self.counts = np.zeros(self._observed.shape, int)
        self.altered = np.zeros(len(self.counts), bool)
        for tests, null in self._slabs():
            self.counts[:, tests] = (~np.isnan(null)).sum(axis=-1)
            self._compare_with_record(tests, null, signed)

        tested = ~np.isnan(self._observed) & (self.counts > 0)
        # A symmetric link is listed twice, and only its first place counts.
        self.first = np.broadcast_to(np.arange(tested.shape[1]), tested.shape)
        if mirrors is not None:
            same = (self._observed == self._observed[:, mirrors]) & (mirrors < self.first)
            self.first, tested = np.where(same, mirrors, self.first), tested & ~same
        if "place" in self.by_test:
            self.first = self.first.copy()
            for k, own in enumerate(tested):
                at = np.flatnonzero(own)
                keys = np.stack([self.by_test["place"][k, at], self._observed[k, at]])
                _, starts, which = np.unique(keys, axis=1, return_index=True, return_inverse=True)
                original = np.arange(own.size)
                original[at] = at[starts[which.ravel()]]
                self.first[k] = original[self.first[k]]
                own &= original == np.arange(own.size)
        self.most = self.counts.max(axis=1, where=tested, initial=0)
        self.used = tested & (
            (self.counts >= FEWEST_SURROGATES) | (self.most < FEWEST_SURROGATES)[:, None]
        )
        self.n_tests = self.used.sum(axis=1)
        self.n_skipped = (tested & ~self.used).sum(axis=1)
        self.kept = np.where(self.used, self.counts, self.most[:, None]).min(axis=1)
        seeds = np.where(self.used, self.by_test.get("surrogate_seed", np.nan), np.nan)
        self.seed = np.fmax.reduce(seeds, axis=1)
        self.mixed_seeds = self.seed > np.fmin.reduce(seeds, axis=1)

    def _slabs(self) -> Iterator[tuple[slice, np.ndarray]]:
        n_families, *shape, n_surrogates = self._null.shape
        tests, size = np.arange(math.prod(shape)), max(SLAB // (n_families * n_surrogates), 1)
        for start in range(0, tests.size, size):
            part = slice(start, start + size)
            index: Any = (slice(None), *np.unravel_index(tests[part], shape))
            yield part, self._null[index]

    def _compare_with_record(self, tests: slice, null: np.ndarray, signed: bool) -> None:
        """The stored p and z values remember the statistic and the surrogates that were tested."""
        draws = _as_draws(self._observed[:, tests], null)
        if "z_score" in self.by_test:
            stored = self.by_test["z_score"][:, tests]
            if (abs(z_score(draws) - stored) > 1e-4 * (1 + abs(stored))).any():
                raise ValueError(
                    'With method="trials", the test is of the mean JRCI over all the trials, but '
                    "this result's trials or surrogates were selected or averaged afterwards. "
                    "Select the trials in the data, and run significance() again."
                )
        error = abs(p_value(abs(draws) if signed else draws) - self.by_test["p_value"][:, tests])
        self.altered |= (error > 1e-6).any(axis=1)

    def scores(self, flat: float) -> Iterator[tuple[slice, np.ndarray]]:
        """The `draws`, standardised; ``flat`` if all of a test's are equal."""
        return ((tests, standardised(draws, flat)) for tests, draws in self.draws())

    def draws(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Thinned slabs on (family, test, draw); NaN for unused tests and beyond those kept."""
        column = np.arange(self._null.shape[-1])
        kept = self.kept[:, None, None]
        for tests, null in self._slabs():
            counts, used = self.counts[:, tests, None], self.used[:, tests, None]
            missing = np.isnan(null)
            if (used & ((counts != kept) | (missing != (column >= kept)))).any():
                known_first = np.argsort(missing, axis=-1, kind="stable")
                ranks = np.minimum(column * counts // kept.clip(1), column[-1])
                null = np.take_along_axis(null, np.take_along_axis(known_first, ranks, -1), -1)
                null = np.where(column < kept, null, np.nan)
            yield tests, np.where(used, _as_draws(self._observed[:, tests], null), np.nan)


@dataclass(frozen=True)
class FamilyJob(ABC):
    """A job whose recordings are whole families of tests."""

    family: dict[Any, int]
    n_surrogates: int
    mirrors: np.ndarray | None

    @property
    @abstractmethod
    def own_outputs(self) -> Outputs: ...

    @abstractmethod
    def combine(self, families: Families) -> Arrays: ...

    @property
    def outputs(self) -> Outputs:
        counts = dict.fromkeys(("kept", "most", "n_tests", "n_skipped"), Output({}, 0))
        flags = dict.fromkeys(("altered", "mixed_seeds"), Output({}, False))
        return self.own_outputs | counts | flags

    def families(self, inputs: Arrays) -> Families:
        return Families(inputs, self.mirrors)

    @property
    def draws(self) -> Output:
        return Output({Axis.DRAW: 1 + self.n_surrogates})

    @property
    def _n_values(self) -> int:
        return math.prod(self.family.values()) * (1 + self.n_surrogates)

    @property
    def seconds(self) -> float:
        return 5e-8 * self._n_values

    @property
    def batch_size(self) -> int:
        return max(SLAB // self._n_values, 1)

    def run(self, runner: Runner, inputs: Any) -> Any:
        return runner.call(self._run, inputs)

    def _run(self, inputs: Arrays) -> Arrays:
        families = self.families(inputs)
        found = self.combine(families)
        return found | {name: getattr(families, name) for name in self.outputs if name not in found}


def check_families(found: Findings) -> Iterator[Notice]:
    if found["altered"].values.any():
        yield Notice(
            "altered",
            "p_value does not follow from the statistic and the surrogates beside it, so the "
            "result was averaged or edited after the test. This call uses the surrogates as they "
            "now are. For one test of many elements, use pool() instead of a mean.",
        )
    if found["mixed_seeds"].values.any():
        yield Notice(
            "mixed seeds",
            "These tests were drawn with different seeds, so surrogate k is not the same shift or "
            "pairing in all of them. If they are correlated, pooled and cluster p-values are too "
            "small, and other corrections lose power. Run them again with one seed, such as rng=0.",
        )
    if skipped := found["n_skipped"].values.sum():
        yield Notice(
            "skipped",
            f"Left out {skipped:,} of the tests, which have under {FEWEST_SURROGATES} surrogates "
            "and would put p = 0.05 out of reach for the others. Their records are short, or "
            "mostly gaps.",
        )
    kept, most = found["kept"].values, found["most"].values
    if (thinned := (kept >= FEWEST_SURROGATES) & (kept < _AMPLE) & (4 * kept < most)).any():
        fewest = kept[thinned].min()
        yield Notice(
            "thinned",
            f"A test with only {fewest} surrogates thins all the others to that number, from up "
            f"to {most[thinned].max():,}, which costs power. To keep more, first mask the tests "
            "of short records, as in result.where(result.n_states > 100).",
        )


def check_reach(found: Findings) -> Iterator[Notice]:
    kept = found["kept"].values
    if (short := kept[(kept > 0) & (kept < FEWEST_SURROGATES)]).size:
        yield Notice(
            "few surrogates",
            f"With only {short.min()} surrogates, the smallest possible p-value is "
            f"{1 / (1 + short.min()):.3g}, so the test cannot reach 0.05. It needs "
            f"{FEWEST_SURROGATES} in every test: use more surrogates, longer series or more "
            "trials.",
        )
