"""The statistics that tests use. Each says what it is under shifts and under pairings of trials."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from xr_mvjrqa._engine import ratios
from xr_mvjrqa._engine.matrices import Matrices
from xr_mvjrqa._engine.outputs import Arrays, Axis, Output, Outputs
from xr_mvjrqa._engine.ratios import ratio
from xr_mvjrqa._engine.runner import Runner
from xr_mvjrqa._engine.surrogates import linear, scores
from xr_mvjrqa._engine.surrogates.chance import joint_sums, norms, row_factor
from xr_mvjrqa._engine.surrogates.pairings import paired_correlations, paired_gain_sums, paired_jrr
from xr_mvjrqa._engine.surrogates.profiles import Links, Profiles
from xr_mvjrqa._engine.surrogates.shifts import Shifted
from xr_mvjrqa._engine.thresholds.rule import RECURRENT

ONE_LINK = Links(joint=((0, 1),))


@dataclass(frozen=True)
class Statistic(ABC):
    """A number for each link and rate that is large if the link's systems are coupled."""

    links: Links = ONE_LINK
    keeps_draws: bool = False  # beside their scores, and with a z-score
    precision: type = np.float64  # of the scores

    # Whether a link has one test, of its largest score over the rates, or one for each rate.
    combines_rates: ClassVar[bool] = False

    @abstractmethod
    def by_shifts(self, profiles: Profiles, shifted: Shifted | None) -> np.ndarray:
        """The (recording, link, rate, draw) values: as observed, and then at each shift."""

    @abstractmethod
    def by_trials(self, runner: Runner, matrices: Any) -> Any:
        """The steps that give its (link, rate, trial, trial) values, or None without pairs."""

    @property
    def tested_links(self) -> tuple[tuple[int, int], ...]:
        return self.links.directed or self.links.joint

    def outputs(self, n_rates: int, n_surrogates: int) -> Outputs:
        links, draws = {Axis.LINK: len(self.tested_links)}, {Axis.DRAW: 1 + n_surrogates}
        by_rate = links | {Axis.RATE: n_rates}
        tests = links if self.combines_rates else by_rate
        outputs = {"observed": Output(by_rate)}
        if n_surrogates:
            outputs["scores"] = Output(tests | draws, self.precision(np.nan))
            outputs |= {"p_value": Output(tests), "n_surrogates": Output({}, n_surrogates)}
        if self.keeps_draws:
            outputs |= {"draws": Output(by_rate | draws), "z_score": Output(by_rate)}
        return outputs

    def test(self, draws: np.ndarray) -> Arrays:
        """The outputs, from (recording, link, rate, draw) values."""
        arrays = {"observed": draws[..., 0].copy()}
        if self.keeps_draws:
            arrays |= {"draws": draws, "z_score": scores.z_score(draws)}
        if draws.shape[-1] == 1:
            return arrays
        arrays["n_surrogates"] = scores.count_surrogates(draws).min(
            axis=(1, 2), where=~np.isnan(draws[..., 0]), initial=draws.shape[-1] - 1
        )
        if self.combines_rates:
            largest = np.fmax.reduce(scores.standardised(draws), axis=2)
            return arrays | {"scores": largest, "p_value": scores.p_value(largest)}
        own = scores.ranked_alike(scores.standardised(draws, flat=0), draws, self.precision)
        return arrays | {"scores": own, "p_value": scores.p_value(draws)}


def _draws(observed: np.ndarray, null: np.ndarray | None) -> np.ndarray:
    """The observed values, counted exactly, in the place of the sums at shift 0."""
    if null is None:
        return observed[..., None]
    null[..., 0] = observed
    return null


class Correlation(Statistic):
    """The correlation of two recurrence matrices, beyond what lag and row sums explain."""

    combines_rates = True

    def by_shifts(self, profiles: Profiles, shifted: Shifted | None) -> np.ndarray:
        rows, norm, found = profiles.row_sums, norms(profiles), []
        factor = row_factor(profiles.matrices.valid_times.n_states[:, None])
        for link, (a, b) in enumerate(self.links.joint):
            excess, null = profiles.joint[link] - profiles.expected(a, b), None
            if shifted is not None:
                null = shifted.sums[link] - factor[..., None] * shifted.products(rows[a], rows[b])
                null *= shifted.scale[:, None]
            draws = _draws(excess - factor * (rows[a] * rows[b]).sum(axis=-1), null)
            found.append(draws / (norm[a] * norm[b])[..., None])
        return np.stack(found, axis=1)

    def by_trials(self, runner: Runner, matrices: Any) -> Any:
        return runner.call(_as_one_link, paired_correlations(runner, matrices))


class CorrelationAndLinear(Correlation):
    """With the linear entry after the last rate."""

    def outputs(self, n_rates: int, n_surrogates: int) -> Outputs:
        return super().outputs(n_rates + 1, n_surrogates)

    def by_shifts(self, profiles: Profiles, shifted: Shifted | None) -> np.ndarray:
        entry = linear.by_shifts(profiles.matrices, shifted)[:, None, None]
        return np.concatenate([super().by_shifts(profiles, shifted), entry], axis=2)

    def by_trials(self, runner: Runner, matrices: Any) -> Any:
        return runner.call(_with_linear, matrices, super().by_trials(runner, matrices))


def _with_linear(matrices: Matrices | None, by_rate: np.ndarray) -> np.ndarray | None:
    if matrices is None:
        return None
    return np.concatenate([by_rate, linear.by_trials(matrices)[None, None]], axis=1)


def _as_one_link(values: np.ndarray | None) -> np.ndarray | None:
    return None if values is None else values[None]


def _achieved_rates(matrices: Matrices) -> np.ndarray:
    """On (system, recording, rate)."""
    return matrices.thresholds[..., RECURRENT] / matrices.valid_times.n_pairs[:, None]


@dataclass(frozen=True)
class Jrci(Statistic):
    """The joint recurrence rate over the square of the two systems' mean rate."""

    # Under shifts, the JRCI of two systems whose fixed radii give no recurrences at all.
    without_recurrences: float = np.nan

    def by_shifts(self, profiles: Profiles, shifted: Shifted | None) -> np.ndarray:
        rates, found = _achieved_rates(profiles.matrices)[..., None], []
        n_pairs = profiles.matrices.valid_times.n_pairs[:, None, None]
        for link, (a, b) in enumerate(self.links.joint):
            (joint, expected), null = joint_sums(profiles, link, a, b), None
            if shifted is not None:
                null = expected[..., None] + shifted.sums[link] * shifted.scale[:, None]
            jrr = _draws(joint, null) / n_pairs
            found.append(ratios.jrci(jrr, rates[a], rates[b]))
            blank = (rates[a] + rates[b])[..., 0] == 0
            found[-1][blank] = jrr[blank] + self.without_recurrences
        return np.stack(found, axis=1)

    def by_trials(self, runner: Runner, matrices: Any) -> Any:
        return runner.call(self.from_jrr, matrices, paired_jrr(runner, matrices, self.links))

    def from_jrr(self, matrices: Matrices | None, jrr: np.ndarray) -> np.ndarray | None:
        if matrices is None:
            return None
        fixed, moving = _achieved_rates(matrices).swapaxes(1, 2)[np.transpose(self.links.joint)]
        return ratios.jrci(jrr, fixed[..., None], moving[:, :, None])


class Gain(Statistic):
    """The sum behind a directed link's gain: the source's excess where the target's lasts."""

    def by_shifts(self, profiles: Profiles, shifted: Shifted | None) -> np.ndarray:
        assert shifted is not None
        sizes = np.stack([profiles.squares[a] * profiles.squares[b] for a, b in self.tested_links])
        # In these units, rounding is as large as it is for the other statistics.
        draws = ratio(shifted.sums * shifted.scale[:, None], np.sqrt(sizes)[..., None])
        draws = np.where(sizes[..., None] > 0, draws, 0 * shifted.scale[:, None])
        draws[np.isnan(profiles.gains)] = np.nan
        return draws.swapaxes(0, 1)

    def by_trials(self, runner: Runner, matrices: Any) -> Any:
        return paired_gain_sums(runner, matrices, self.links)
