"""The benchmark's inputs: seeded Gaussian noise unless stated."""

from typing import NamedTuple

import numpy as np
import xarray as xr


class Workload(NamedTuple):
    recordings: int
    n: int
    widths: tuple[int, int]
    rates: tuple[float, ...] = (0.02,)

    def data(self):
        rng, dims = np.random.default_rng(0), ("trial", "time", "channel")
        shapes = [(self.recordings, self.n, width) for width in self.widths]
        return [xr.DataArray(rng.normal(size=shape), dims=dims) for shape in shapes]

    def __str__(self):
        many = f"{self.recordings:,} × " if self.recordings > 1 else ""
        rates = f"; {len(self.rates)} rates" if len(self.rates) > 1 else ""
        return f"{many}N {self.n:,}; {self.widths[0]:,} and {self.widths[1]} channels{rates}"


WORKLOADS = {
    "sweep": Workload(1300, 500, (3, 2), (0.01, 0.02, 0.05, 0.1)),
    "eeg": Workload(1, 10_000, (124, 3)),
    "long": Workload(1, 10_000, (3, 2)),
    "field": Workload(1, 2_000, (10_000, 1)),
}
