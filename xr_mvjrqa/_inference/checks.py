"""What can make a comparison with chance mislead, as notices."""

import math
from collections.abc import Hashable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from xr_mvjrqa._base.warn import Notice
from xr_mvjrqa._engine.outputs import Axis
from xr_mvjrqa._engine.surrogates.scores import FEWEST_SURROGATES
from xr_mvjrqa._inference.surrogates import Surrogates
from xr_mvjrqa._labels.diagnosis import Check, Findings, Labels, ending_in, usual_checks
from xr_mvjrqa._labels.problem import Problem

# With fewer distinct joint recurrences than this by chance, only a near copy stands out.
_FEWEST_EXPECTED = 5
# Simulations set these. Under 1% of stationary pairs with many cycles drift this much in both.
_DRIFTING, _PERIODIC = 5, 0.1


def few_times_carry(
    labels: Labels, links: Sequence[tuple[int, int]], found: Findings
) -> Iterator[Notice]:
    carrying = ending_in(found["carrying"], Axis.LINK, Axis.FIELD)
    counts = carrying[..., 0]
    if not counts.any():
        return
    *recording, link = np.unravel_index((counts > 0).argmax(), counts.shape)
    count, *steps = carrying[(*recording, link)].tolist()
    steps = (
        np.array([step for step in steps if step >= 0]) + found["origin"].values[tuple(recording)]
    )
    times = f"position{'s' * (count > 1)} {', '.join(map(str, steps))}"
    if labels.stamps is not None:
        stamps = labels.stamps[steps].to_index()
        texts = (
            [f"{stamp:.6g}" for stamp in stamps] if stamps.dtype.kind == "f" else map(str, stamps)
        )
        times += f"; {labels.options.dim} = {', '.join(texts)}"
    if count > steps.size:
        times += f", and {count - steps.size:,} more"
    affected, (a, b) = counts.any(axis=-1), links[int(link)]
    among = f" in {affected.sum():,} of {affected.size:,} recordings" if affected.size > 1 else ""
    yield Notice(
        "carrying times",
        f"A few times carry most of the coupling of {labels.systems[a].name} and "
        f"{labels.systems[b].name}{among} ({'in the first, ' * bool(among)}{times}). There, both "
        "systems lie unusually near to all their other states, as at the edges of a "
        "filtered record or at zero-filled samples. Trim those times, or make them NaN.",
    )


def drift_or_cycle(
    labels: Labels, links: Sequence[tuple[int, int]], period: int, found: Findings
) -> Iterator[Notice]:
    """Doubts the findings between systems of the kinds that shifts are known to get wrong."""
    tests = [axis for axis in (Axis.RATE, Axis.SEPARATION) if axis in found["p_value"].dims]
    small = ending_in(found["p_value"], Axis.LINK, *tests) <= 0.05
    if not small.any():
        return
    finds = small.any(axis=tuple(range(-len(tests), 0)))
    drifting = ending_in(found["drift"], Axis.SYSTEM) > _DRIFTING
    periodic: Any = np.zeros_like(drifting)
    if "beyond_lag" in found:
        beyond_lag = ending_in(found["beyond_lag"], Axis.SYSTEM, Axis.RATE)
        periodic = (beyond_lag < _PERIODIC).any(axis=-1) & (period == 1)
    causes = {
        "drift in level or spread over the whole record": (
            drifting,
            "Remove the trend from both, as with residuals(x.time), or test a steadier stretch",
        ),
        "repeat almost exactly": (
            periodic,
            "If they share a cycle, give its length in samples as period=",
        ),
    }
    for cause, (flags, way_out) in causes.items():
        doubted = finds & flags[..., np.array(links)].all(axis=-1)
        if doubted.any():
            a, b = sorted(links[int(doubted.reshape(-1, len(links)).any(axis=0).argmax())])
            count = doubted.any(axis=-1)
            among = f" in {count.sum():,} of {count.size:,} recordings" if count.size > 1 else ""
            yield Notice(
                cause,
                f"{labels.systems[a].name} and {labels.systems[b].name} both {cause}{among}. That "
                f"can pass for coupling in a test by shifts, so the small p-value may be false. "
                f'{way_out}; or, with repeated trials, use method="trials".',
            )


def conditions_explain(names: Sequence[Hashable], found: Findings) -> Iterator[Notice]:
    """Doubts findings of which most are gone once trials are re-paired within some label."""
    explained = found["n_explained"].values.reshape(-1, len(names)).sum(axis=0)
    if 2 * explained.max() > found["n_found"].values.sum():
        name = names[int(explained.argmax())]
        yield Notice(
            "conditions",
            f"Wrongly paired trials with the same {name!r} are about as alike as the real pairs, "
            "so the small p-value may only show that the conditions differ. Pass "
            f"within={name!r} to re-pair the trials within each condition.",
        )


def few_expected(labels: Labels, n_pooled: int, found: Findings) -> Iterator[Notice]:
    """``n_pooled`` recordings make one test."""
    distinct = n_pooled * found["n_pairs"] / 2
    expected = (found["jrr_expected"] * distinct).transpose(..., Axis.RATE).values
    if not (few := expected < _FEWEST_EXPECTED).any():
        return
    where, rates = "this radius", labels.options.rates
    if rates is not None:
        where = "rr=" + ", ".join(f"{r:g}" for r in rates[few.reshape(-1, rates.size).any(axis=0)])
    needed = math.sqrt(4 * _FEWEST_EXPECTED / distinct.values[distinct.values > 0].min())
    rate = next((rate for rate in (0.01, 0.02, 0.05, 0.1, 0.2) if rate >= needed), 0.5)
    yield Notice(
        "few expected",
        f"Chance gives as few as {expected[few].min():.2g} distinct joint recurrences at {where}, "
        "too few for the test to find any but the tightest coupling. Test at about "
        f"rr={rate:g}, or use dependence, which tests several rates at once.",
    )


def jrci_checks(problem: Problem, surrogates: Surrogates) -> list[Check]:
    """Those of a test that counts joint recurrences at single rates."""
    n_pooled = problem.sizes.get(surrogates.trial, 1) if surrogates.by_trials else 1
    return [
        *usual_checks(problem, tested=True),
        partial(few_expected, Labels.of(problem), n_pooled),
    ]


def too_few_surrogates(by_trials: bool, n_links: int, found: Findings) -> Iterator[Notice]:
    """Whether a lone link among ``n_links`` can reach 0.05, once they are corrected for."""
    fewest, needed = int(found["n_surrogates"].values.min()), (FEWEST_SURROGATES + 1) * n_links - 1
    if fewest >= needed:
        return
    way_out = "more trials" if by_trials else "a longer series or a smaller period"
    if n_links > 1:
        message = (
            f"With {fewest:,} surrogates, a lone link among {n_links:,} cannot reach q <= 0.05; "
            f"that takes {needed:,}. Use fewer systems or a larger n_surrogates; if there are no "
            f'more to draw, {way_out}. Or use correct(method="fdr"), which needs fewer.'
        )
    else:
        message = (
            f"With only {fewest} surrogates, the smallest possible p-value is "
            f"{1 / (1 + fewest):.3g}, so the test cannot reach 0.05. It needs {needed}: use a "
            f"larger n_surrogates, or, if there are no more to draw, {way_out}."
        )
    yield Notice("few surrogates", message)


def no_rate_left(found: Findings) -> Iterator[Notice]:
    if not np.isnan(found["p_value"].values).any():
        return
    untested = found["p_value"].isnull()
    untested = (untested & (found["n_pairs"] > 0) if "n_pairs" in found else untested).values
    if untested.any():
        among = f" in {untested.sum():,} of {untested.size:,} tests" if untested.size > 1 else ""
        yield Notice(
            "no rate left",
            f"p_value is NaN{among}, because no rate has a correlation that differs between "
            "surrogates. That happens when lag alone explains a system's recurrences, as for a "
            "constant, a ramp or a uniform rotation, or when all surrogates are the same. Such a "
            "system holds no evidence of coupling; leave it out.",
        )
