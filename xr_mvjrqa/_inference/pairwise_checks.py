"""Doubts the findings of pairwise tests, where their pattern is one that is known to mislead."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import xarray as xr

from xr_mvjrqa._base.warn import Notice
from xr_mvjrqa._engine.outputs import Axis
from xr_mvjrqa._engine.surrogates.profiles import Links
from xr_mvjrqa._engine.surrogates.scores import benjamini_hochberg
from xr_mvjrqa._inference.testing import Test
from xr_mvjrqa._labels.problem import Problem
from xr_mvjrqa._labels.watching import watched

# Simulations set these. Two sensors on one source mostly exceed this correlation of their
# recurrences at this rate, and a driver that acts a step later mostly does not.
_STRONG, _STRONG_AT = 0.025, 0.05
_STANDARD_ERRORS = 6
_INSTEAD = "Use influence, or direct_links for many systems, which also test against reversed time."


def _findings(p: np.ndarray) -> np.ndarray:
    """Corrected over all the tests at hand, so that many independent ones raise no warning."""
    return benjamini_hochberg(p.ravel()).reshape(p.shape) <= 0.05


def _first(flags: np.ndarray, names: Sequence[str], ends: np.ndarray) -> str:
    """The two systems of the first link that is flagged."""
    link = flags.reshape(-1, len(ends)).any(axis=0).argmax()
    return " and ".join(names[k] for k in sorted(ends[link]))


def _doubtful_arrows(
    names: Sequence[str], ends: np.ndarray, p: np.ndarray, strong: np.ndarray
) -> Iterator[Notice]:
    """Arrays are (..., rate, link). One reason is enough, so only the first is given."""
    number = {(a, b): k for k, (a, b) in enumerate(ends.tolist())}
    reverse = [number[b, a] for a, b in number]
    found = _findings(p)
    # Among many recordings, chance alone makes a few both strong and significant.
    usual = strong.reshape(-1, *strong.shape[-2:]).mean(axis=0) >= 0.5
    if (mixed := strong & (found | (p <= 0.05) & usual)).any():
        yield Notice(
            "arrow with coupling",
            f"There is an arrow between {_first(mixed, names, ends)}, but they are also strongly "
            "coupled at the same step. Mixed signals, or a clean and a noisy sensor on one source, "
            f"give such arrows although neither drives the other. {_INSTEAD}",
        )
        return
    clear = (found & (p <= 0.01)).any(axis=-2)
    if (both := clear & found[..., reverse].any(axis=-2)).any():
        yield Notice(
            "arrows both ways",
            f"There are arrows both ways between {_first(both, names, ends)}. That need not be "
            f"feedback, since a follower often helps to predict its driver too. {_INSTEAD}",
        )
    elif 2 * (fickle := clear & (p > 0.2).any(axis=-2)).sum() > clear.sum():
        yield Notice(
            "arrows by rate",
            f"Most arrows, such as that between {_first(fickle, names, ends)}, are clear at one "
            "rate and absent at another, so the answer depends on rr. Use influence, or "
            "direct_links for many systems, which make one test of several rates.",
        )


def _triangles(n: int, ends: np.ndarray, p: np.ndarray) -> Iterator[Notice]:
    found = (benjamini_hochberg(p) <= 0.05).reshape(-1, len(ends))
    some = found.any(axis=1).sum()
    found = found[found.sum(axis=1) >= 3]
    linked = np.zeros((len(found), n, n), np.float32)
    linked[:, ends[:, 0], ends[:, 1]] = found
    linked = np.maximum(linked, linked.swapaxes(1, 2))
    closing, links = (a.sum(axis=(1, 2)) // 2 for a in (linked * (linked @ linked > 0), linked))
    many = 2 * closing > links
    if 10 * many.sum() > some:
        k = (closing * many).argmax()
        yield Notice(
            "triangles",
            f"{closing[k]:,.0f} of the {links[k]:,.0f} pairs linked at q <= 0.05 lie in triangles"
            f"{' in one of these networks' * (p.size > len(ends))}. Each pair is tested on its "
            "own, so a chain or a common driver also links systems that have no link of their own. "
            "Use direct_links to tell which links are direct.",
        )


def _notices(
    names: Sequence[str], ends: np.ndarray, p: np.ndarray, strong: np.ndarray | None = None
) -> Iterator[Notice]:
    if p.size and strong is not None:
        yield from _doubtful_arrows(names, ends, p, strong)
    if p.size and len(names) > 2:
        yield from _triangles(len(names), ends, p)


def _strongly_coupled(test: Test, links: Links) -> xr.Variable:
    """For each directed link, whether its systems' recurrences correlate well beyond chance."""
    found, joint = test.found, {frozenset(pair): k for k, pair in enumerate(links.joint)}
    own = {Axis.LINK: [joint[frozenset(pair)] for pair in links.directed]}
    a, b = (
        found["rate"].isel({Axis.SYSTEM: xr.Variable([Axis.LINK], end)})
        for end in np.transpose(links.directed)
    )
    variance = a * (1 - a) * b * (1 - b)
    excess = (found["link_jrr"] - found["jrr_expected"]).isel(own)
    spread = variance.where(variance > 0) ** 0.5
    # At high rates, independent systems of several channels stray further from 0.
    correlation, n_pairs = excess / spread / (spread / _STRONG_AT).clip(1), found["n_pairs"]
    if trials := [d for d in correlation.dims if d not in test.tested["p_value"].dims]:
        correlation, n_pairs = correlation.fillna(0).mean(trials), n_pairs.sum(trials)
    return (correlation > _STRONG) & (correlation * (n_pairs / 2) ** 0.5 > _STANDARD_ERRORS)


def with_doubts(test: Test, problem: Problem, links: Links) -> Test:
    """The same test, whose p-values warn of doubtful arrows and of links that may be indirect."""
    names = [system.name for system in problem.systems]
    # Lagged copies of the systems are numbered after them.
    ends = np.array(links.directed or links.joint) % len(names)
    arrays = [test.tested["p_value"]]
    if links.directed:
        arrays.append(_strongly_coupled(test, links))
    p_value = watched(partial(_notices, names, ends), arrays, (Axis.RATE, Axis.LINK))
    return test._replace(tested={**test.tested, "p_value": p_value})
