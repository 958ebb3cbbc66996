"""What ``diagonals=`` does to a call: its job, its refusals, its record and its warnings."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from xr_mvjrqa._base.checks import whole_number
from xr_mvjrqa._base.settings import check_bytes
from xr_mvjrqa._base.warn import Notice, warn
from xr_mvjrqa._engine.jobs.analysis import Analysis
from xr_mvjrqa._engine.jobs.sampled import Sampled
from xr_mvjrqa._engine.outputs import Axis
from xr_mvjrqa._inference.solve import solve
from xr_mvjrqa._labels.diagnosis import Check, Findings
from xr_mvjrqa._labels.problem import Problem
from xr_mvjrqa._schedule.schedulers import count_slots

_FEWEST_DIAGONALS = 16
# With fewer diagonals than this behind the recurrences, a standard error is itself unsure.
_FEWEST_EFFECTIVE = 10
_LONG_SECONDS = 600
# Shorter recordings gain little from a sample.
_LONG_STATES = 50_000


class Sampling(NamedTuple):
    diagonals: int | None = None
    seed: int = 0
    possible: bool = False  # whether the call, with its options, could take a sample

    @property
    def attrs(self) -> dict[str, Any]:
        return {"diagonals": self.diagonals, "rng": self.seed} if self.diagonals else {}

    def solve(self, problem: Problem, job: Analysis, checks: Sequence[Check]) -> Findings:
        """Run the job, with all its measures, on any sample."""
        if self.diagonals is None:
            helps = self.possible and job.plan.n_walked >= _LONG_STATES
            return solve(problem, job, checks, _mention_sampling if helps else None)
        job = Sampled(job.plan, job.paired, job.measures, self.diagonals, self.seed)
        if not job.exact:
            size, way_out = 2 * self.diagonals * job.plan.n_states, "Ask for fewer diagonals"
            check_bytes(f"A sample of {self.diagonals:,} diagonals", size, way_out, peak=2 * size)
        return solve(problem, job, [*checks, partial(_few_diagonals_carry, self.diagonals)])


EXACT = Sampling()


def parse_sampling(diagonals: int | None, seed: int, needing_all: dict[str, Any]) -> Sampling:
    """``needing_all`` says, of each option that needs all pairs, whether it was asked for."""
    asked = [name for name, value in needing_all.items() if value]
    if diagonals is None:
        return Sampling(possible=not asked)
    count = whole_number("diagonals", diagonals, _FEWEST_DIAGONALS)
    if asked:
        raise ValueError(
            f"{asked[0]} cannot be estimated from a sample of the diagonals. Leave out either "
            f"{asked[0]} or diagonals."
        )
    return Sampling(count, seed, True)


def _mention_sampling(seconds: float) -> None:
    if (waited := seconds / count_slots()) > _LONG_SECONDS:
        warn(
            f"This exact analysis may take about {waited / 60:,.0f} minutes. With diagonals=128, "
            "it is estimated from a sample of the pairs, in a time that grows only in proportion "
            "to the length. Weak links need more diagonals."
        )


def _few_diagonals_carry(diagonals: int, found: Findings) -> Iterator[Notice]:
    few = found["n_effective"] < min(_FEWEST_EFFECTIVE, diagonals / 4)
    doubted = few.any([Axis.SYSTEM, Axis.RATE]).values
    if doubted.any():
        among = f" in {doubted.sum():,} of {doubted.size:,} recordings" * (doubted.size > 1)
        yield Notice(
            "few diagonals",
            f"A few of the {diagonals:,} sampled diagonals hold most of a system's recurrences"
            f"{among}, as in nearly periodic data. The estimates are then rough, and any "
            "jrci_error may be too small. Use more diagonals or a higher rr.",
        )
