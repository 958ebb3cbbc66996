"""Finds the direct links among several systems, both lagged and simultaneous.

Every test is that of `Correlation`, between residuals. All use the times that are valid in all
systems, so that surrogate k is the same shift or pairing in each.
"""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from xr_mvjrqa._engine.blas import one_blas_thread
from xr_mvjrqa._engine.jobs.recordings import Plan
from xr_mvjrqa._engine.links.conditioning import Conditioning, Lagged, at_lags
from xr_mvjrqa._engine.links.pair_tests import LinkTest, PairTests, Residuals
from xr_mvjrqa._engine.links.record import Design, Record, prepare_record
from xr_mvjrqa._engine.links.series import (
    Series,
    on_axis,
)
from xr_mvjrqa._engine.outputs import Arrays, Axis, Output, Outputs
from xr_mvjrqa._engine.runner import Portion, Runner
from xr_mvjrqa._engine.states.screening import N_FLAGS
from xr_mvjrqa._engine.surrogates import scores
from xr_mvjrqa._engine.surrogates.shifts import Shifting

# A link with a p-value up to this is tested again, given the strongest few others.
_CANDIDATE, _STRONGEST = 0.05, 3


class _Target(NamedTuple):
    """The lagged links to one system, by source."""

    tests: dict[int, list[LinkTest]]
    p_reversal: dict[int, float]
    innovations: Series  # what its past and its drivers' leave unexplained
    unexplained: float


def _merged(parts: list[dict[Any, Any]]) -> dict[Any, Any]:
    return {key: value for part in parts for key, value in part.items()}


def _strongest(tests: dict[int, list[LinkTest]]) -> list[int]:
    """The sources that have passed all their tests, the strongest first."""
    passed = {k: own for k, own in tests.items() if all(t.p_value <= _CANDIDATE for t in own)}
    return sorted(passed, key=lambda k: -min(test.draws[0] for test in passed[k]))


def _residuals(
    record: Record, fit: Conditioning, target: int, sources: Sequence[int], lags: Sequence[int]
) -> Residuals:
    """Those of the target's present, and of each source at each lag."""
    past = at_lags([record.systems[k] for k in sources], lags)
    present, *earlier = fit.residuals([Lagged(record.systems[target], 0), *past])
    return Residuals(fit, fit.refilled(present), earlier)


@one_blas_thread()
def _of_portion(
    work: Callable[[Any], Any], items: Sequence[Any], portion: Portion
) -> dict[Any, Any] | None:
    return {item: work(item) for item in items[portion.number :: portion.total]} or None


@dataclass(frozen=True)
class DirectLinks:
    """The `Job`. Its portions take some targets each, and then some pairs."""

    plan: Plan
    design: Design
    shifting: Shifting

    batch_size: ClassVar[int] = 1

    @property
    def outputs(self) -> Outputs:
        n, n_all = self.design.n_systems, len(self.plan.specs)
        links, by_system = {Axis.SOURCE: n, Axis.TARGET: n}, {Axis.SOURCE: n}
        tests = {Axis.KIND: bool(self.design.lags) + self.design.simultaneous} | links
        return {
            "scores": Output(tests | {Axis.DRAW: 1 + self.shifting.n_surrogates}),
            "correlation": Output(tests | {Axis.RATE: self.plan.target.n_rates}),
            **dict.fromkeys(("p_value", "drift"), Output(tests)),
            **dict.fromkeys(("p_reversal", "best_lag"), Output(links)),
            **dict.fromkeys(("memory", "cycle", "unexplained"), Output(by_system)),
            **dict.fromkeys(("ties_broken", "oversampled"), Output(by_system, False)),
            "n_components": Output(by_system, 0),
            "channel_flags": Output({Axis.SYSTEM: n_all, Axis.FIELD: N_FLAGS}),
            **dict.fromkeys(
                ("n_states", "n_pairs", "worst_channel", "trend_degree"), Output({}, 0)
            ),
            **dict.fromkeys(("lost", "share_of_terms"), Output({})),
            "is_reduced": Output({}, False),
            "n_surrogates": Output({}, self.shifting.n_surrogates),
        }

    @property
    def _pairs(self) -> PairTests:
        return PairTests(self.plan, self.shifting, self.design.conditions)

    @property
    def seconds(self) -> float:
        design, widths = self.design, [spec.width for spec in self.plan.specs]
        width, n = min(max(widths), design.components), design.n_systems
        one_test = self._pairs.analysis([width, width], self._pairs.by_shifts(0)).seconds
        n_tests = n * (n - 1) * (1.5 * len(design.lags) + 1)
        of_trial = n_tests * one_test + 1e-7 * self.plan.n_steps * sum(widths)
        return max(design.n_trials, 1) * of_trial + 2e-3 * n_tests

    def run(self, runner: Runner, inputs: Any) -> Any:
        ready = runner.call(prepare_record, self.plan, inputs, self.design, self.shifting)
        targets = runner.fan(self._lagged_links, _merged, ready)
        pairs = runner.fan(self._simultaneous_links, _merged, ready, targets)
        retests = runner.fan(self._given_neighbours, _merged, ready, targets, pairs)
        return runner.call(self._finish, ready, targets, pairs, retests)

    def _lagged_links(
        self, ready: tuple[Record | None, Any], portion: Portion
    ) -> dict[int, _Target] | None:
        if (record := ready[0]) is None or not self.design.lags or len(record.varying) < 2:
            return None
        return _of_portion(lambda target: self._to_target(record, target), record.varying, portion)

    def _to_target(self, record: Record, target: int) -> _Target:
        lags, sources = self.design.lags, [k for k in record.varying if k != target]
        first, back = record.given_past(lags, target, ()), [-lag for lag in lags]
        forwards = _residuals(record, first, target, sources, lags)
        backwards = _residuals(record, record.given_past(back, target, ()), target, sources, back)
        alone = self._pairs.test(forwards, lags)
        tests = {source: [test] for source, test in zip(sources, alone, strict=True)}
        p_reversal = dict(
            zip(sources, self._pairs.reversal(forwards, backwards, alone), strict=True)
        )

        # Most candidates have the same strongest rivals, and so share a fit.
        candidates = _strongest(tests)
        fits: dict[tuple[int, ...], Conditioning] = {(): first}
        by_rivals: dict[tuple[int, ...], list[int]] = {}
        for source in candidates if len(candidates) > 1 else ():
            rivals = [k for k in candidates if k != source][:_STRONGEST]
            by_rivals.setdefault(tuple(sorted(rivals)), []).append(source)
        for others, alike in by_rivals.items():
            fit = fits[others] = record.given_past(lags, target, others)
            again = self._pairs.test(_residuals(record, fit, target, alike, lags), lags)
            for source, link in zip(alike, again, strict=True):
                tests[source].append(link)

        series = record.systems[target]
        if self.design.simultaneous:
            drivers = tuple(sorted(_strongest(tests)[:_STRONGEST]))
            fit = fits.get(drivers) or record.given_past(lags, target, drivers)
            rows = fit.residuals([Lagged(series, 0)])[0] / series.gains[:, None]
            numbers = on_axis(rows, fit.times, record.complete.size, 0)
            series = Series(numbers, series.codes[:0], series.uniform[:0], series.gains)
        return _Target(tests, p_reversal, series, first.unexplained_share(record.systems[target]))

    def _present(
        self, record: Record, targets: dict[int, _Target] | None, neighbours: Iterable[int]
    ) -> tuple[dict[int, Lagged], Conditioning]:
        """The series whose simultaneous links are tested, and their fit on some neighbours."""
        present = {
            k: Lagged(targets[k].innovations if targets else record.systems[k], 0)
            for k in record.varying
        }
        # Innovations are free of the trend and the givens already.
        trend, given = (record.trend[:0], []) if targets else (record.trend, record.given(()))
        others = [present[k] for k in neighbours]
        return present, Conditioning(record.times(self.design.lags), trend, given, others)

    def _simultaneous_links(
        self,
        ready: tuple[Record | None, Any],
        targets: dict[int, _Target] | None,
        portion: Portion,
    ) -> dict[tuple[int, int], LinkTest] | None:
        if (record := ready[0]) is None or not self.design.simultaneous:
            return None

        def with_later(a: int) -> dict[tuple[int, int], LinkTest]:
            present, fit = self._present(record, targets, ())
            later = [b for b in present if b > a]
            fixed, *moving = fit.residuals([present[k] for k in (a, *later)])
            links = self._pairs.test(Residuals(fit, fit.refilled(fixed), moving))
            return {(a, b): link for b, link in zip(later, links, strict=True)}

        found = _of_portion(with_later, record.varying[:-1], portion)
        return _merged(list(found.values())) if found else None

    def _given_neighbours(
        self,
        ready: tuple[Record | None, Any],
        targets: dict[int, _Target] | None,
        pairs: dict[tuple[int, int], LinkTest] | None,
        portion: Portion,
    ) -> dict[tuple[int, int], LinkTest] | None:
        if (record := ready[0]) is None or pairs is None:
            return None
        linked = np.zeros((len(record.systems), len(record.systems)), bool)
        for (a, b), link in pairs.items():
            linked[a, b] = linked[b, a] = link.p_value <= _CANDIDATE

        def again(pair: tuple[int, int]) -> LinkTest:
            present, fit = self._present(
                record, targets, np.flatnonzero(linked[list(pair)].all(axis=0)).tolist()
            )
            fixed, moving = fit.residuals([present[k] for k in pair])
            return self._pairs.test(Residuals(fit, fit.refilled(fixed), [moving]))[0]

        shared = [
            (a, b) for a, b in sorted(pairs) if linked[a, b] and (linked[a] & linked[b]).any()
        ]
        return _of_portion(again, shared, portion)

    def _finish(
        self,
        ready: tuple[Record | None, dict[str, Any]],
        targets: dict[int, _Target] | None,
        pairs: dict[tuple[int, int], LinkTest] | None,
        retests: dict[tuple[int, int], LinkTest] | None,
    ) -> Arrays:
        arrays = {name: output.blanks() for name, output in self.outputs.items()}
        for name in arrays.keys() & ready[1].keys():
            arrays[name][...] = ready[1][name]
        tests: dict[tuple[int, int, int], list[LinkTest]] = {}
        for target, found in (targets or {}).items():
            arrays["unexplained"][target] = found.unexplained
            for source, own in found.tests.items():
                tests[0, source, target] = own
                arrays["p_reversal"][source, target] = found.p_reversal[source]
        for (a, b), link in (pairs or {}).items():
            again = [retests[a, b]] if retests and (a, b) in retests else []
            tests[-1, a, b] = tests[-1, b, a] = [link, *again]

        for index, own in tests.items():
            # A link is as weak as its weakest test. The last has the clearest view of the lag.
            weakest, lag = (
                max(own, key=lambda t: t.weakness),
                np.nan_to_num(own[-1].by_lag, nan=-np.inf).argmax(),
            )
            arrays["scores"][index], arrays["drift"][index] = weakest.draws, weakest.drift
            arrays["correlation"][index] = weakest.correlation[lag]
            if index[0] == 0:
                arrays["best_lag"][index[1:]] = self.design.lags[lag]
        every = list(itertools.chain(*tests.values()))
        if every:
            arrays["share_of_terms"][...], arrays["is_reduced"][...] = np.max(
                [t.fit for t in every], axis=0
            )
            tested = [scores.count_surrogates(t.draws) for t in every]
            arrays["n_surrogates"][...] = min(tested)
        arrays["p_value"] = scores.p_value(arrays["scores"])
        return {name: array[None] for name, array in arrays.items()}
