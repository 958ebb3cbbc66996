"""What can make a comparison with chance mislead, as notices."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from xr_mvjrqa._base.warn import Notice
from xr_mvjrqa._engine.outputs import Axis
from xr_mvjrqa._labels.diagnosis import About
from xr_mvjrqa._labels.draws import p_value
from xr_mvjrqa._labels.findings import Findings

# With fewer distinct joint recurrences than this by chance, only a near copy stands out.
_FEWEST_EXPECTED = 5
# Simulations set these. Under 1% of stationary pairs with many cycles drift this much in both.
_DRIFTING, _PERIODIC = 5, 0.1


def few_times_carry(
    links: Sequence[tuple[int, int]], about: About, found: Findings
) -> Iterator[Notice]:
    carrying = found.measures["carrying"].transpose(..., Axis.LINK, Axis.FIELD).values
    counts = carrying[..., 0]
    if not counts.any():
        return
    *recording, link = np.unravel_index((counts > 0).argmax(), counts.shape)
    count, *steps = carrying[(*recording, link)].tolist()
    steps = np.array([step for step in steps if step >= 0]) + found.origin.values[tuple(recording)]
    times = f"position{'s' * (count > 1)} {', '.join(map(str, steps))}"
    if about.stamps is not None:
        stamps = about.stamps[steps].to_index()
        texts = (
            [f"{stamp:.6g}" for stamp in stamps] if stamps.dtype.kind == "f" else map(str, stamps)
        )
        times += f"; {about.options.dim} = {', '.join(texts)}"
    if count > steps.size:
        times += f", and {count - steps.size:,} more"
    affected, (a, b) = counts.any(axis=-1), links[int(link)]
    among = f" in {affected.sum():,} of {affected.size:,} recordings" if affected.size > 1 else ""
    yield Notice(
        "carrying times",
        f"A few times carry most of the coupling of {about.systems[a].name} and "
        f"{about.systems[b].name}{among} ({'in the first, ' * bool(among)}{times}). There, both "
        "systems lie unusually near to all their other states, as at the edges of a "
        "filtered record or at zero-filled samples. Trim those times, or make them NaN.",
    )


def shifts_mislead(
    name: str, links: Sequence[tuple[int, int]], period: int, about: About, found: Findings
) -> Iterator[Notice]:
    """Doubts the findings among the draws called ``name`` that shifts are known to get wrong."""
    finds = (
        (p_value(found.measures[name]) <= 0.05).any([Axis.RATE]).transpose(..., Axis.LINK).values
    )
    drifting = found.measures["drift"] > _DRIFTING
    periodic = (found.measures["beyond_lag"] < _PERIODIC).any([Axis.RATE]) & (period == 1)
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
        doubted = finds & flags.transpose(..., Axis.SYSTEM).values[..., np.array(links)].all(
            axis=-1
        )
        if doubted.any():
            a, b = sorted(links[int(doubted.reshape(-1, len(links)).any(axis=0).argmax())])
            count = doubted.any(axis=-1)
            among = f" in {count.sum():,} of {count.size:,} recordings" if count.size > 1 else ""
            yield Notice(
                cause,
                f"{about.systems[a].name} and {about.systems[b].name} both {cause}{among}. That "
                f"can pass for coupling in a test by shifts, so the small p-value may be false. "
                f'{way_out}; or, with repeated trials, use method="trials".',
            )


def few_expected(n_pooled: int, about: About, found: Findings) -> Iterator[Notice]:
    """``n_pooled`` recordings make one test."""
    distinct = n_pooled * found.n_pairs / 2
    expected = (found.measures["jrr_expected"] * distinct).transpose(..., Axis.RATE).values
    if not (few := expected < _FEWEST_EXPECTED).any():
        return
    where, rates = "this radius", about.options.rates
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
