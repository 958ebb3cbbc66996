"""Chance matched by lag: the expected joint rate, the correlation, and their shift surrogates."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from xr_mvjrqa._engine.matrices import Matrices
from xr_mvjrqa._engine.outputs import Arrays, Axis, Output, Outputs
from xr_mvjrqa._engine.ratios import ratio
from xr_mvjrqa._engine.runner import Runner
from xr_mvjrqa._engine.surrogates.artefacts import N_NAMED, carrying_times, drift, extreme_times
from xr_mvjrqa._engine.surrogates.profiles import Links, Profiles, find_profiles
from xr_mvjrqa._engine.surrogates.shifts import Shifted, Shifting, shift

NO_SHIFTS = Shifting(0, 1, 0)
# Below this share of Σ R², lag alone explains a system's recurrences.
_UNEXPLAINED = 1e-12


def row_factor(n_times: np.ndarray) -> np.ndarray:
    """What the products of row sums count in ⟨x, y⟩."""
    return ratio(2, n_times - 2)


def norms(profiles: Profiles) -> np.ndarray:
    """√⟨x, x⟩ on (system, recording, rate); NaN where lag alone explains the recurrences."""
    matrices = profiles.matrices
    n = matrices.valid_times.n_states[:, None]
    own = (
        profiles.squares - profiles.explained - row_factor(n) * (profiles.row_sums**2).sum(axis=-1)
    )
    squares = profiles.squares + n * matrices.self_weights**2
    return np.sqrt(np.where(own > _UNEXPLAINED * squares, own, np.nan))


def _beyond_lag(profiles: Profiles) -> np.ndarray:
    """The share of each (system, recording, rate) matrix's variance that lag leaves unexplained."""
    pairs = profiles.pairs[:, None]
    flat = ratio((pairs * profiles.profiles).sum(axis=-1) ** 2, pairs.sum(axis=-1))
    return ratio(profiles.squares - profiles.explained, profiles.squares - flat)


def _drifts(matrices: Matrices) -> np.ndarray:
    """On (recording, system)."""
    each = enumerate(matrices.same_matrices)
    return np.column_stack([same.spread(drift(matrices.distinct_states(k))) for k, same in each])


@dataclass(frozen=True)
class LagMatched:
    """For each link, a statistic as observed and then at each shift of the moving system.

    That is ``correlation`` if asked for, and otherwise ``shifted_jrr``. With directed links it is
    ``outlasting``, the statistic behind their ``gain``, and the joint links are not shifted.
    """

    links: Links = Links(joint=((0, 1),))  # noqa: RUF009
    shifting: Shifting = NO_SHIFTS
    correlation: bool = False

    def outputs(self, n_systems: int, n_rates: int) -> Outputs:
        joint = {Axis.LINK: len(self.links.joint), Axis.RATE: n_rates}
        directed = joint | {Axis.LINK: len(self.links.directed)}
        draws = {Axis.DRAW: 1 + self.shifting.n_surrogates}
        outputs = {
            "jrr_expected": Output(joint),
            "carrying": Output({Axis.LINK: len(self.links.joint), Axis.FIELD: 1 + N_NAMED}, 0),
        }
        if self.shifting.n_surrogates:
            outputs["beyond_lag"] = Output({Axis.SYSTEM: n_systems, Axis.RATE: n_rates})
            outputs["drift"] = Output({Axis.SYSTEM: n_systems})
        if self.links.directed:
            outputs["gain"] = Output(directed)
            if self.shifting.n_surrogates:
                outputs["outlasting"] = Output(directed | draws)
            draws = {Axis.DRAW: 1}
        return outputs | {
            "correlation" if self.correlation else "shifted_jrr": Output(joint | draws)
        }

    def passes(self) -> float:
        if self.links.directed and self.shifting.n_surrogates:
            return 100 * len(self.links.directed) ** 0.5 + 3 * len(self.links.directed)
        links, shifts = len(self.links.joint), self.shifting.n_surrogates
        return 6 + min(links * (5 + shifts / 40), 100 * links**0.5 + 3 * links) * bool(shifts)

    def take(self, runner: Runner, matrices: Any) -> Any:
        profiles, shifted = find_profiles(runner, matrices, self.links), None
        if self.shifting.n_surrogates:
            shifted = shift(runner, profiles, self.links, self.shifting)
        return runner.call(self._finish, profiles, shifted)

    def _finish(self, profiles: Profiles | None, shifted: Shifted | None) -> Arrays | None:
        if profiles is None:
            return None
        extreme, directed = extreme_times(profiles), bool(self.links.directed)
        norm = norms(profiles) if self.correlation else None
        by_link = [
            self._of_link(profiles, None if directed else shifted, extreme, norm, link)
            for link in range(len(self.links.joint))
        ]
        arrays = {name: np.stack([one[name] for one in by_link], axis=1) for name in by_link[0]}
        if shifted is not None:
            arrays["beyond_lag"] = _beyond_lag(profiles).swapaxes(0, 1)
            arrays["drift"] = _drifts(profiles.matrices)
        if directed:
            arrays["gain"] = profiles.gains.swapaxes(0, 1)
        if directed and shifted is not None:
            sizes = np.stack(
                [profiles.squares[a] * profiles.squares[b] for a, b in self.links.directed]
            )
            # In these units, rounding is as large as it is for the other statistics.
            draws = ratio(shifted.sums * shifted.scale[:, None], np.sqrt(sizes)[..., None])
            draws = np.where(sizes[..., None] > 0, draws, 0 * shifted.scale[:, None])
            draws[np.isnan(profiles.gains)] = np.nan
            arrays["outlasting"] = draws.swapaxes(0, 1)
        return arrays

    def _of_link(
        self,
        profiles: Profiles,
        shifted: Shifted | None,
        extreme: np.ndarray,
        norm: np.ndarray | None,
        link: int,
    ) -> Arrays:
        """The correlation if the systems' `norms` are given, and otherwise the joint rate."""
        (a, b), matrices = self.links.joint[link], profiles.matrices
        n, n_pairs = (
            c[:, None] for c in (matrices.valid_times.n_states, matrices.valid_times.n_pairs)
        )
        expected, own = profiles.expected(a, b), matrices.self_weights
        excess, self_pairs = profiles.joint[link] - expected, n * own[a] * own[b]
        arrays = {
            "jrr_expected": (expected + self_pairs) / n_pairs,
            "carrying": carrying_times(profiles, extreme, a, b, excess),
        }
        if norm is not None:
            rows, factor = profiles.row_sums, row_factor(n)
            draws = (excess - factor * (rows[a] * rows[b]).sum(axis=-1))[..., None]
            if shifted is not None:
                null = shifted.sums[link] - factor[..., None] * shifted.products(rows[a], rows[b])
                draws = np.concatenate([draws, (null * shifted.scale[:, None])[..., 1:]], axis=-1)
            return arrays | {"correlation": draws / norm[[a, b]].prod(axis=0)[..., None]}
        draws = (profiles.joint[link] + self_pairs)[..., None]
        if shifted is not None:
            null = (expected + self_pairs)[..., None] + shifted.sums[link] * shifted.scale[:, None]
            draws = np.concatenate([draws, null[..., 1:]], axis=-1)
        return arrays | {"shifted_jrr": draws / n_pairs[..., None]}
