"""Finds the direct links among several systems, both lagged and simultaneous.

Every test is that of `Correlation`, between residuals. All use the times that are valid in all
systems, so that surrogate k is the same shift or pairing in each.
"""

import itertools
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from xr_mvjrqa._engine.blas import one_blas_thread
from xr_mvjrqa._engine.jobs.analysis import Analysis
from xr_mvjrqa._engine.jobs.recordings import Inputs, Plan, prepare, runs_along_time
from xr_mvjrqa._engine.jobs.surrogate_tests import LagMatched, TrialTest
from xr_mvjrqa._engine.links.conditioning import Conditioning, Lagged, at_lags
from xr_mvjrqa._engine.links.series import (
    Series,
    autocorrelation,
    cycle_length,
    find_trend,
    find_twins,
    make_series,
    on_axis,
)
from xr_mvjrqa._engine.outputs import Arrays, Axis, Output, Outputs
from xr_mvjrqa._engine.runner import Portion, Runner, Serial
from xr_mvjrqa._engine.states.screening import COUNTER, N_FLAGS
from xr_mvjrqa._engine.states.states import StateSpec
from xr_mvjrqa._engine.surrogates import scores
from xr_mvjrqa._engine.surrogates.contributions import block_sums, count_blocks, standard_error
from xr_mvjrqa._engine.surrogates.profiles import Profiles
from xr_mvjrqa._engine.surrogates.shifts import Shifted, Shifting
from xr_mvjrqa._engine.surrogates.statistics import ONE_LINK, Correlation

FEWEST_TIMES = 20
# A link with a p-value up to this is tested again, given the strongest few others.
_CANDIDATE, _STRONGEST = 0.05, 3


@dataclass(frozen=True)
class _BeyondLags(Correlation):
    """Without the shifts that would only bring another of the tested lags into the null."""

    reach: int = 0

    def by_shifts(self, profiles: Profiles, shifted: Shifted | None) -> np.ndarray:
        draws = super().by_shifts(profiles, shifted)
        if shifted is None:
            return draws
        shifts, lengths = shifted.rings.shifts, shifted.rings.places.lengths[:, None]
        near = (shifts > 0) & (np.minimum(shifts, lengths - shifts) <= self.reach)
        return np.where(near[:, None, None], np.nan, draws)


class _Record(NamedTuple):
    """One recording, ready for its tests."""

    systems: list[Series]
    givens: list[Series]
    clocks: list[Series]  # givens that further lags would only repeat
    trend: np.ndarray  # (term, step)
    complete: np.ndarray
    segments: np.ndarray

    def times(self, lags: Sequence[int]) -> np.ndarray:
        """Those at which every system is known, now and at each lag, without a seam between."""
        steps = np.arange(max(0, *lags), self.complete.size + min(0, *lags))
        for lag in (0, *lags):
            steps = steps[
                self.complete[steps - lag] & (self.segments[steps - lag] == self.segments[steps])
            ]
        return steps

    def given_past(self, lags: Sequence[int], target: int, others: Iterable[int]) -> Conditioning:
        own = at_lags([self.systems[target]], lags) + self.given(lags)
        drivers = at_lags([self.systems[k] for k in others], lags)
        return Conditioning(self.times(lags), self.trend, own, drivers)

    def given(self, lags: Sequence[int]) -> list[Lagged]:
        return at_lags(self.givens, (0, *lags)) + at_lags(self.clocks, (0,))


class _Link(NamedTuple):
    """One test of one link."""

    draws: np.ndarray  # standardised scores
    by_lag: np.ndarray  # the observed score at each lag
    correlation: np.ndarray  # (lag, rate)
    drift: float  # of whichever system's residuals drift less
    fit: tuple[float, bool]  # its terms over its samples, and whether they had to be reduced

    @property
    def p_value(self) -> float:
        return float(scores.p_value(self.draws))

    @property
    def weakness(self) -> tuple[float, float]:
        return self.p_value, -self.draws[0]


class _Target(NamedTuple):
    """The lagged links to one system, by source."""

    tests: dict[int, list[_Link]]
    p_reversal: dict[int, float]
    innovations: Series  # what its past and its drivers' leave unexplained
    unexplained: float


def _merged(parts: list[dict[Any, Any]]) -> dict[Any, Any]:
    return {key: value for part in parts for key, value in part.items()}


def _strongest(tests: dict[int, list[_Link]]) -> list[int]:
    """The sources that have passed all their tests, the strongest first."""
    passed = {k: own for k, own in tests.items() if all(t.p_value <= _CANDIDATE for t in own)}
    return sorted(passed, key=lambda k: -min(test.draws[0] for test in passed[k]))


def _mean_over_rates(values: np.ndarray, axis: int) -> np.ndarray:
    """A rate without a correlation shows no link."""
    return np.nan_to_num(values).mean(axis=axis)


@dataclass(frozen=True)
class DirectLinks:
    """The `Job`. With ``n_trials``, a recording is a whole set of trials, which are re-paired."""

    plan: Plan  # of the systems, and then the givens
    n_systems: int
    is_clock: tuple[bool, ...]  # for each given
    lags: tuple[int, ...]  # the positive ones
    simultaneous: bool
    components: int
    shifting: Shifting  # with trials, it gives their number of surrogates and the seed
    n_trials: int = 0

    batch_size: ClassVar[int] = 1

    @property
    def outputs(self) -> Outputs:
        n, n_all = self.n_systems, len(self.plan.specs)
        links, by_system = {Axis.SOURCE: n, Axis.TARGET: n}, {Axis.SOURCE: n}
        tests = {Axis.KIND: bool(self.lags) + self.simultaneous} | links
        return {
            "scores": Output(tests | {Axis.DRAW: 1 + self.shifting.n_surrogates}),
            "correlation": Output(tests | {Axis.RATE: self.plan.target.n_rates}),
            **dict.fromkeys(("p_value", "drift"), Output(tests)),
            **dict.fromkeys(("p_reversal", "best_lag"), Output(links)),
            **dict.fromkeys(("memory", "cycle", "unexplained"), Output(by_system)),
            **dict.fromkeys(("ties_broken", "oversampled"), Output(by_system, False)),
            "n_components": Output(by_system, 0),
            "twin": Output({Axis.SYSTEM: n_all}, -1),
            "channel_flags": Output({Axis.SYSTEM: n_all, Axis.FIELD: N_FLAGS}),
            **dict.fromkeys(
                ("n_states", "n_pairs", "worst_channel", "trend_degree"), Output({}, 0)
            ),
            **dict.fromkeys(("lost", "share_of_terms"), Output({})),
            "is_reduced": Output({}, False),
            "n_surrogates": Output({}, self.shifting.n_surrogates),
        }

    @property
    def seconds(self) -> float:
        width = min(max(spec.width for spec in self.plan.specs), self.components)
        one_test = self._analysis(width, width, self._measure(0)).seconds * max(self.n_trials, 1)
        n_tests = self.n_systems * (self.n_systems - 1) * (1.5 * len(self.lags) + 1)
        return n_tests * (one_test + 2e-3) + 1e-7 * self._n_steps * sum(
            s.width for s in self.plan.specs
        )

    @property
    def _n_steps(self) -> int:
        return self.plan.n_steps * max(self.n_trials, 1)

    def run(self, runner: Runner, inputs: Any) -> Any:
        ready = runner.call(self._prepare, inputs)
        targets = runner.fan(self._lagged_links, _merged, ready)
        pairs = runner.fan(self._simultaneous_links, _merged, ready, targets)
        retests = runner.fan(self._given_neighbours, _merged, ready, targets, pairs)
        return runner.call(self._finish, ready, targets, pairs, retests)

    # Reducing the systems

    @one_blas_thread()
    def _prepare(self, inputs: Inputs) -> tuple[_Record | None, dict[str, Any]]:
        steps, period = np.arange(self._n_steps), self.shifting.period
        trials, phases = None, steps % period if period > 1 else None
        if self.n_trials:
            trials, phases = np.divmod(steps, self.plan.n_steps)
            inputs = {
                name: a.reshape(1, steps.size, *a.shape[3:]) if runs_along_time(name) else a[:, 0]
                for name, a in inputs.items()
            }
        recordings = prepare(self.plan._replace(n_steps=steps.size), inputs)
        valid = recordings.valid_times
        times = valid.times[0, : valid.n_states[0]]
        segments = 0 * steps if trials is None else trials.copy()
        segments[times] += 0 if valid.segments is None else valid.segments[0, : times.size]
        record = _Record([], [], [], np.empty((0, steps.size)), np.isin(steps, times), segments)

        report: dict[str, Any] = {name: value[0] for name, value in recordings.report.items()}
        report["channel_flags"][self.n_systems :, COUNTER] = -1
        n = record.times(self.lags or (0,)).size
        recorded = times.size / max(1 - report["lost"], 1e-9)
        lost = 1 - n / max(recorded - max(self.lags, default=0) * max(self.n_trials, 1), 1)
        report |= {"n_states": n, "n_pairs": n * (n - 1) * (n >= FEWEST_TIMES), "lost": lost}
        if min(n, record.times([-lag for lag in self.lags] or (0,)).size) < FEWEST_TIMES:
            return None, report | {"n_pairs": 0}

        untied = []
        for k, states in enumerate(recordings.systems[: self.n_systems]):
            rng = np.random.default_rng([self.shifting.seed, k])
            series, broken = make_series(states, steps.size, self.components, phases, trials, rng)
            record.systems.append(series)
            untied.append(broken)
        for states, is_clock in zip(
            recordings.systems[self.n_systems :], self.is_clock, strict=True
        ):
            cycles = (None, None) if is_clock else (phases, trials)
            series = make_series(states, steps.size, self.components, *cycles, None)[0]
            (record.clocks if is_clock else record.givens).append(series)
        if not self.n_trials:
            numbers = np.concatenate([series.numbers[:, times] for series in record.systems])
            record = record._replace(
                trend=on_axis(find_trend(numbers, times), times, steps.size, 0)
            )
        memory, oversampled, cycle = zip(
            *(self._memory(record, s) for s in record.systems), strict=True
        )
        return record, report | {
            "n_components": [series.width for series in record.systems],
            "ties_broken": untied,
            "trend_degree": len(record.trend),
            "twin": find_twins(list(recordings.systems)),
            "memory": memory,
            "oversampled": oversampled,
            "cycle": cycle,
        }

    def _memory(self, record: _Record, series: Series) -> tuple[float, bool, float]:
        """The lag that halves autocorrelation, whether the lags are too short, and any cycle."""
        if not len(series.numbers):
            return np.nan, False, np.nan
        rows = series.numbers - series.numbers @ record.trend.T @ record.trend
        rho, cycle = autocorrelation(rows, record.complete), cycle_length(rows)
        longest = max(self.plan.n_steps // 10, 2)
        memory = np.append(np.flatnonzero(rho[:longest] < 0.5), longest)[0]
        if not self.lags or memory <= self.lags[-1]:
            return memory, False, cycle
        # The increments of smooth data persist, where those of a slow random process do not.
        one, two = 1 - rho[[self.lags[0], min(2 * self.lags[0], rho.size - 1)]]
        return memory, bool(two > 3 * one or rho[self.lags[-1]] > 0.9), cycle

    # Testing residuals against each other

    def _measure(self, reach: int) -> LagMatched:
        return LagMatched(ONE_LINK, _BeyondLags(reach=reach), self.shifting)

    def _analysis(self, fixed: int, moving: int, *measures: LagMatched) -> Analysis:
        specs = (
            StateSpec("a residual", 1, 1, None, "euclidean", np.ones(width), np.zeros(width, bool))
            for width in (fixed, moving)
            if width
        )
        return Analysis(self.plan._replace(specs=tuple(specs)), False, measures)

    def _samples(self, rows: np.ndarray, times: np.ndarray) -> np.ndarray:
        """On (trial, time, channel), where a test by shifts has one trial."""
        return on_axis(rows, times, self._n_steps, np.nan).T.reshape(
            -1, self.plan.n_steps, len(rows)
        )

    def _against(
        self,
        fixed: np.ndarray,
        moving: Sequence[np.ndarray],
        times: np.ndarray,
        *measures: LagMatched,
    ) -> list[Arrays]:
        """The outputs of an `Analysis` of the fixed residuals with each of the others, by trial."""
        x = self._samples(fixed, times)
        alone = _in_batches(self._analysis(len(fixed), 0), {("samples", 0, 0): x})
        known = {
            ("samples", 0, 0): x,
            ("thresholds", 0): alone["thresholds"][:, 0],
            ("n_usable", 0): alone["n_usable"],
        }
        found: dict[int, Arrays] = {}
        for width in set(map(len, moving)):
            alike = [k for k, rows in enumerate(moving) if len(rows) == width]
            inputs: dict[Hashable, np.ndarray] = {
                n: np.concatenate([a] * len(alike)) for n, a in known.items()
            }
            inputs["samples", 1, 0] = np.concatenate(
                [self._samples(moving[k], times) for k in alike]
            )
            arrays = _in_batches(self._analysis(len(fixed), width, *measures), inputs)
            for at, k in enumerate(alike):
                found[k] = {n: a[at * len(x) : (at + 1) * len(x)] for n, a in arrays.items()}
        return [found[k] for k in range(len(moving))]

    def _tests(
        self,
        fit: Conditioning,
        fixed: np.ndarray,
        moving: Sequence[np.ndarray],
        n_lags: int,
        reach: int,
    ) -> list[_Link]:
        """A test for each ``n_lags`` of the moving residuals, of their largest score."""
        if not self.n_trials:
            each = self._against(fixed, moving, fit.times, self._measure(reach))
        else:
            each, x = self._against(fixed, moving, fit.times), self._samples(fixed, fit.times)
            for arrays, rows in zip(each, moving, strict=True):
                plan = self._analysis(len(fixed), len(rows)).plan
                job = TrialTest(
                    plan,
                    Correlation(),
                    self.n_trials,
                    self.shifting.n_surrogates,
                    self.shifting.seed,
                )
                inputs = {
                    ("samples", 0, 0): x,
                    ("samples", 1, 0): self._samples(rows, fit.times),
                    "thresholds": arrays["thresholds"],
                }
                arrays |= job.run(Serial(), {name: a[None] for name, a in inputs.items()})
                arrays["observed"] = (
                    np.ma.masked_invalid(arrays["observed"]).mean(axis=-1).filled(np.nan)
                )
        links = []
        for start in range(0, len(each), n_lags):
            own = each[start : start + n_lags]
            by_lag = np.array([arrays["scores"][0, 0] for arrays in own])
            draws = scores.standardised(np.fmax.reduce(by_lag), flat=0)
            correlation = np.array([arrays["observed"][0, 0] for arrays in own])
            drift = np.fmax.reduce([np.min(arrays.get("drift", np.nan)) for arrays in own])
            links.append(
                _Link(draws, by_lag[:, 0], correlation, drift, (fit.share_of_terms, fit.is_reduced))
            )
        return links

    # Lagged links

    def _residuals(
        self,
        record: _Record,
        fit: Conditioning,
        target: int,
        sources: Sequence[int],
        lags: Sequence[int],
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """Those of the target's present, and of each source at each lag."""
        past = at_lags([record.systems[k] for k in sources], lags)
        present, *earlier = fit.residuals([Lagged(record.systems[target], 0), *past])
        return fit.refilled(present), earlier

    def _lagged_links(
        self, ready: tuple[_Record | None, Any], portion: Portion
    ) -> dict[int, _Target] | None:
        if (record := ready[0]) is None or not self.lags:
            return None
        return _of_portion(
            lambda target: self._to_target(record, target), _varying(record), portion
        )

    def _to_target(self, record: _Record, target: int) -> _Target:
        lags, sources = self.lags, [k for k in _varying(record) if k != target]
        first = record.given_past(lags, target, ())
        forwards = self._residuals(record, first, target, sources, lags)
        links = self._tests(first, *forwards, len(lags), lags[-1])
        tests = {source: [link] for source, link in zip(sources, links, strict=True)}
        p_reversal = self._reversal(record, target, sources, first.times, forwards, links)

        # Most candidates have the same strongest rivals, and so share a fit.
        candidates = _strongest(tests)
        fits: dict[tuple[int, ...], Conditioning] = {(): first}
        by_rivals: dict[tuple[int, ...], list[int]] = {}
        for source in candidates if len(candidates) > 1 else ():
            rivals = [k for k in candidates if k != source][:_STRONGEST]
            by_rivals.setdefault(tuple(sorted(rivals)), []).append(source)
        for others, alike in by_rivals.items():
            fit = fits[others] = record.given_past(lags, target, others)
            again = self._tests(
                fit, *self._residuals(record, fit, target, alike, lags), len(lags), lags[-1]
            )
            for source, link in zip(alike, again, strict=True):
                tests[source].append(link)

        series = record.systems[target]
        if self.simultaneous:
            drivers = tuple(sorted(_strongest(tests)[:_STRONGEST]))
            fit = fits.get(drivers) or record.given_past(lags, target, drivers)
            rows = fit.residuals([Lagged(series, 0)])[0] / series.gains[:, None]
            numbers = on_axis(rows, fit.times, self._n_steps, 0)
            series = Series(numbers, series.codes[:0], series.uniform[:0], series.gains)
        return _Target(tests, p_reversal, series, first.unexplained_share(record.systems[target]))

    def _reversal(
        self,
        record: _Record,
        target: int,
        sources: list[int],
        times: np.ndarray,
        forwards: tuple[np.ndarray, list[np.ndarray]],
        links: list[_Link],
    ) -> dict[int, float]:
        """Whether each source tells more about the target forwards in time than backwards."""
        from scipy.special import stdtr

        if not sources:
            return {}
        lags, plain = [-lag for lag in self.lags], LagMatched(ONE_LINK, Correlation())
        fit = record.given_past(lags, target, ())
        backwards = self._residuals(record, fit, target, sources, lags)
        chosen = np.arange(len(sources)) * len(lags)
        if len(lags) > 1:
            back = np.array(
                [arrays["observed"][:, 0] for arrays in self._against(*backwards, fit.times, plain)]
            )
            sums = _mean_over_rates(np.concatenate([link.correlation for link in links]), 1)
            sums += _mean_over_rates(back, 2).mean(axis=1)
            # The lag at which both together are largest favours neither.
            chosen += sums.reshape(len(sources), -1).argmax(axis=1)
        measure = replace(plain, by_time=not self.n_trials)
        ahead, behind = (
            self._against(fixed, [moving[k] for k in chosen], at, measure)
            for (fixed, moving), at in ((forwards, times), (backwards, fit.times))
        )
        p_values, most_blocks = {}, count_blocks(forwards[0].T, times)
        for source, k, a, b in zip(sources, chosen, ahead, behind, strict=True):
            by_trial = _mean_over_rates(a["observed"][:, 0], 1) - _mean_over_rates(
                b["observed"][:, 0], 1
            )
            if self.n_trials:
                by_trial = by_trial[a["n_pairs"] > 0]
                n = by_trial.size
                error = by_trial.std(ddof=1) / np.sqrt(n) if n > 1 else np.nan
            else:
                n = min(most_blocks, count_blocks(forwards[1][k].T, times))
                sums_a, sums_b = (
                    block_sums(_mean_over_rates(own["effect"][0, 0][:, at], 0), n)
                    for own, at in ((a, times), (b, fit.times))
                )
                error = float(standard_error(sums_a - sums_b, a["n_pairs"][0]))
            p_values[source] = (
                stdtr(n - 1, -by_trial.mean() / max(error, 1e-12)) if n > 1 else np.nan
            )
        return p_values

    # Simultaneous links

    def _present(
        self, record: _Record, targets: dict[int, _Target] | None, neighbours: Iterable[int]
    ) -> tuple[dict[int, Lagged], Conditioning]:
        """The series whose simultaneous links are tested, and their fit on some neighbours."""
        present = {
            k: Lagged(targets[k].innovations if targets else record.systems[k], 0)
            for k in _varying(record)
        }
        # Innovations are free of the trend and the givens already.
        trend, given = (record.trend[:0], []) if targets else (record.trend, record.given(()))
        others = [present[k] for k in neighbours]
        return present, Conditioning(record.times(self.lags or (0,)), trend, given, others)

    def _simultaneous_links(
        self,
        ready: tuple[_Record | None, Any],
        targets: dict[int, _Target] | None,
        portion: Portion,
    ) -> dict[tuple[int, int], _Link] | None:
        if (record := ready[0]) is None or not self.simultaneous:
            return None

        def with_later(a: int) -> dict[tuple[int, int], _Link]:
            present, fit = self._present(record, targets, ())
            later = [b for b in present if b > a]
            fixed, *moving = fit.residuals([present[k] for k in (a, *later)])
            links = self._tests(fit, fit.refilled(fixed), moving, 1, 0)
            return {(a, b): link for b, link in zip(later, links, strict=True)}

        found = _of_portion(with_later, _varying(record)[:-1], portion)
        return _merged(list(found.values())) if found else None

    def _given_neighbours(
        self,
        ready: tuple[_Record | None, Any],
        targets: dict[int, _Target] | None,
        pairs: dict[tuple[int, int], _Link] | None,
        portion: Portion,
    ) -> dict[tuple[int, int], _Link] | None:
        if (record := ready[0]) is None or pairs is None:
            return None
        linked = np.zeros((self.n_systems, self.n_systems), bool)
        for (a, b), link in pairs.items():
            linked[a, b] = linked[b, a] = link.p_value <= _CANDIDATE

        def again(pair: tuple[int, int]) -> _Link:
            present, fit = self._present(
                record, targets, np.flatnonzero(linked[list(pair)].all(axis=0)).tolist()
            )
            fixed, moving = fit.residuals([present[k] for k in pair])
            return self._tests(fit, fit.refilled(fixed), [moving], 1, 0)[0]

        shared = [
            (a, b) for a, b in sorted(pairs) if linked[a, b] and (linked[a] & linked[b]).any()
        ]
        return _of_portion(again, shared, portion)

    def _finish(
        self,
        ready: tuple[_Record | None, dict[str, Any]],
        targets: dict[int, _Target] | None,
        pairs: dict[tuple[int, int], _Link] | None,
        retests: dict[tuple[int, int], _Link] | None,
    ) -> Arrays:
        arrays = {name: output.blanks() for name, output in self.outputs.items()}
        for name in arrays.keys() & ready[1].keys():
            arrays[name][...] = ready[1][name]
        tests: dict[tuple[int, int, int], list[_Link]] = {}
        for target, found in (targets or {}).items():
            arrays["unexplained"][target] = found.unexplained
            for source, own in found.tests.items():
                tests[0, source, target] = own
                arrays["p_reversal"][source, target] = found.p_reversal[source]
        for (a, b), link in (pairs or {}).items():
            again = [retests[a, b]] if retests and (a, b) in retests else []
            tests[-1, a, b] = tests[-1, b, a] = [link, *again]

        for index, own in tests.items():
            own = [test._replace(draws=_or_no_evidence(test.draws)) for test in own]
            # A link is as weak as its weakest test. The last has the clearest view of the lag.
            weakest, lag = (
                max(own, key=lambda t: t.weakness),
                np.nan_to_num(own[-1].by_lag, nan=-np.inf).argmax(),
            )
            arrays["scores"][index], arrays["drift"][index] = weakest.draws, weakest.drift
            arrays["correlation"][index] = weakest.correlation[lag]
            if index[0] == 0:
                arrays["best_lag"][index[1:]] = self.lags[lag]
        every = list(itertools.chain(*tests.values()))
        if every:
            arrays["share_of_terms"][...], arrays["is_reduced"][...] = np.max(
                [t.fit for t in every], axis=0
            )
            tested = [scores.count_surrogates(t.draws) for t in every if not np.isnan(t.draws[0])]
            arrays["n_surrogates"][...] = min(tested, default=self.shifting.n_surrogates)
        arrays["p_value"] = scores.p_value(arrays["scores"])
        return {name: array[None] for name, array in arrays.items()}


def _or_no_evidence(draws: np.ndarray) -> np.ndarray:
    """Where the fit leaves nothing of a system, nothing is left to explain: p is 1."""
    return np.zeros_like(draws) if np.isnan(draws[0]) else draws


def _varying(record: _Record) -> list[int]:
    return [k for k, series in enumerate(record.systems) if series.width]


@one_blas_thread()
def _of_portion(
    work: Callable[[Any], Any], items: Sequence[Any], portion: Portion
) -> dict[Any, Any] | None:
    return {item: work(item) for item in items[portion.number :: portion.total]} or None


def _in_batches(job: Analysis, inputs: Inputs) -> Arrays:
    n = len(next(iter(inputs.values())))
    size = -(-n // -(-n // job.batch_size))
    parts = [
        job.run(Serial(), {k: a[at : at + size] for k, a in inputs.items()})
        for at in range(0, n, size)
    ]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
