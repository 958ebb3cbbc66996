"""The benchmark's inputs: seeded Gaussian noise unless stated."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

REAL_DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


def like_eeg(rng, shape):
    """Twenty AR(0.95) sources whose SDs fall as 1 / rank, mixed at random, with a little noise.

    Eight components then hold about 95% of the variance, as in real EEG.
    """
    from scipy.signal import lfilter

    sources = lfilter([(1 - 0.95**2) ** 0.5], [1, -0.95], rng.normal(size=(*shape[:2], 20)), axis=1)
    mixed = sources @ (rng.normal(size=(20, shape[2])) / np.arange(1, 21)[:, None])
    for part in np.array_split(mixed, 64, axis=1):
        part += 0.1 * rng.normal(size=part.shape)
    return mixed


class Workload(NamedTuple):
    recordings: int
    n: int
    widths: tuple[int, int]
    rates: tuple[float, ...] = (0.02,)
    smooth: bool = False

    def data(self):
        rng, dims = np.random.default_rng(0), ("trial", "time", "channel")
        shapes = [(self.recordings, self.n, width) for width in self.widths]
        draw = like_eeg if self.smooth else lambda rng, shape: rng.normal(size=shape)
        return [xr.DataArray(draw(rng, shape), dims=dims) for shape in shapes]

    def __str__(self):
        many = f"{self.recordings:,} × " if self.recordings > 1 else ""
        rates = f"; {len(self.rates)} rates" if len(self.rates) > 1 else ""
        rates += "; smooth" * self.smooth
        return f"{many}N {self.n:,}; {self.widths[0]:,} and {self.widths[1]} channels{rates}"


WORKLOADS = {
    "sweep": Workload(1300, 500, (3, 2), (0.01, 0.02, 0.05, 0.1)),
    "eeg": Workload(1, 10_000, (124, 3)),
    "long": Workload(1, 10_000, (3, 2)),
    "field": Workload(1, 2_000, (10_000, 1)),
    "smooth": Workload(1, 30_000, (64, 2), smooth=True),
}


class Recording(NamedTuple):
    """A real EEG file's varying channels, centred for the specialist's sake."""

    path: Path
    y_channels: tuple[str, ...] = ()  # The last three unless named.
    rates: tuple[float, ...] = (0.02,)

    def data(self):
        import mne

        raw = mne.io.read_raw(self.path, verbose="error")
        values = raw.get_data().T
        varying = np.ptp(values, axis=0) > 0
        names, values = np.array(raw.ch_names)[varying], (values - values.mean(axis=0))[:, varying]
        in_y, dims = np.isin(names, self.y_channels or names[-3:]), ("trial", "time", "channel")
        return [xr.DataArray(values[None, :, own].copy(), dims=dims) for own in (~in_y, in_y)]

    def __str__(self):
        return self.path.name


RECORDINGS = {
    "eeglab": Recording(REAL_DATA / "eeg/eeglab/eeglab_data.set", ("EOG1", "EOG2")),
    "surgery": Recording(REAL_DATA / "eeg/surgery/1_1_4.edf"),
}
