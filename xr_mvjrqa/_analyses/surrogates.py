"""Options and statistics that the surrogate tests share."""

from typing import Any, NamedTuple

import numpy as np

from .._base.checks import Seed, generator, whole_number
from .._base.settings import MAX_SURROGATES, check_count
from .._base.warn import warn
from .._engine.measures import ratio
from .._engine.recordings import Plan
from .._engine.shifts import Shifts, count_shifts

# With fewer surrogates, no p-value can be 0.05 or less.
_FEWEST = 19


class Surrogates(NamedTuple):
    n_surrogates: int
    period: int
    rng: int  # a seed that repeats the result, whatever was passed

    def shifts(self, plan: Plan, **links: Any) -> Shifts:
        if self.period >= plan.n_states:
            raise ValueError(
                f"period={self.period} leaves no shift within {plan.n_states} states. "
                "It counts samples; use a smaller one, or a longer series."
            )
        if links.get("horizon", 0) + max(plan.theiler, 1) >= plan.n_states:
            raise ValueError(
                f"horizon={links['horizon']} and theiler={plan.theiler} leave no pairs among "
                f"{plan.n_states} states. Use smaller values, or a longer series."
            )
        n_shifts = count_shifts(plan.n_states, self.period, self.n_surrogates)
        return Shifts(n_shifts, self.period, self.rng, **links)


def parse_surrogates(n_surrogates: int, period: int, rng: Seed) -> Surrogates:
    count = whole_number("n_surrogates", n_surrogates)
    check_count("surrogates", count, MAX_SURROGATES, "Ask for fewer; 9,999 reach p = 0.0001")
    drawn = int(generator(rng).integers(2**53))
    seed = int(rng) if isinstance(rng, int | np.integer) else drawn
    return Surrogates(count, whole_number("period", period), seed)


def _count(null: Any) -> Any:
    return (~np.isnan(null)).sum(axis=-1)


def p_value(statistics: Any) -> Any:
    """Along the last axis: the observed value, then the surrogates', NaN where there is none."""
    observed, null = statistics[..., 0], statistics[..., 1:]
    # Equal values may have been summed in different orders.
    as_large = (null >= (observed - 1e-14 * np.maximum(abs(observed), 1))[..., None]).sum(axis=-1)
    return np.where(np.isnan(observed), np.nan, (1 + as_large) / (1 + _count(null)))


def z_score(statistics: Any) -> Any:
    """As for `p_value`; NaN if the surrogates do not vary."""
    null = statistics[..., 1:]
    mean = ratio(np.nansum(null, axis=-1), _count(null))
    spread = np.sqrt(ratio(np.nansum((null - mean[..., None]) ** 2, axis=-1), _count(null) - 1))
    return ratio(statistics[..., 0] - mean, np.where(spread > 1e-13 * abs(mean), spread, 0))


def fewest_surrogates(statistics: Any) -> int:
    """The fewest that any test had; for a lazy result, the most that it can have."""
    most = statistics.shape[-1] - 1
    if not isinstance(statistics, np.ndarray):
        return most
    return int(_count(statistics[..., 1:]).min(where=~np.isnan(statistics[..., 0]), initial=most))


def warn_if_too_few(statistics: Any, way_out: str = "a longer series or a smaller period") -> None:
    fewest = fewest_surrogates(statistics)
    if fewest < _FEWEST:
        warn(
            f"With only {fewest} surrogates, the smallest possible p-value is "
            f"{1 / (1 + fewest):.3g}, so the test cannot reach 0.05. It needs {_FEWEST}: use a "
            f"larger n_surrogates, or, if there are no more to draw, {way_out}."
        )
