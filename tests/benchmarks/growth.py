"""Work that must grow with the valid samples, and with the pairs: each time over another."""

import numpy as np
import xarray as xr
from harness import header, row, seconds, warm_time

import xr_mvjrqa

VALID, PADDED, TRIALS = 200, 60_000, 8
CALLS = {
    "`joint`": lambda x, y: xr_mvjrqa.joint(x, y, 0.05),
    "`joint`, all lines": lambda x, y: xr_mvjrqa.joint(x, y, 0.05, lines="all"),
    "`rqa` with a profile": lambda x, y: xr_mvjrqa.rqa(x, 0.05, profile=20),
    "`cross`": lambda x, y: xr_mvjrqa.cross(x, y, 0.05),
    "`significance`": lambda x, y: xr_mvjrqa.significance(x, y, 0.05, rng=0),
    "`dependence`": lambda x, y: xr_mvjrqa.dependence(x, y, rng=0),
    "`direction`": lambda x, y: xr_mvjrqa.direction(x, y, rng=0),
    "`dependence` by trials": lambda x, y: xr_mvjrqa.dependence(x, y, method="trials", rng=0),
}


def noise(*shape, seed):
    values = np.random.default_rng(seed).normal(size=(*shape, 2))
    return xr.DataArray(values, dims=("trial", "time", "channel")[-values.ndim :])


def main():
    header("Call", "Time", "Over that of", "Ratio")
    pair = [noise(TRIALS, VALID, seed=seed) for seed in (0, 1)]
    spare = PADDED - VALID
    for name, call in CALLS.items():
        plain = warm_time(lambda call=call: call(*pair), 0.2)[0]
        padded = [data.pad(time=(spare // 3, spare - spare // 3)) for data in pair]
        time = warm_time(lambda call=call, padded=padded: call(*padded), 0.2)[0]
        row(f"{name}, padded", seconds(time), "no padding", f"{time / plain:.1f}×")
    long, short = noise(200_000, seed=0), noise(50, seed=1)
    for name, order in (("200,000 × 50", 1), ("50 × 200,000", -1)):
        eighth, whole = (
            warm_time(lambda two=(part, short)[::order]: xr_mvjrqa.cross(*two, 0.05), 0.2)[0]
            for part in (long[:25_000], long)
        )
        row(f"`cross`, {name}", seconds(whole), "an eighth of the pairs", f"{whole / eighth:.1f}×")
