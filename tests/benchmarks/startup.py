"""Import time, and the first call with a cold and a warm cache of compiled kernels."""

import os
import subprocess
import sys
import tempfile

from harness import header, row, seconds

PROGRAM = """
import time
start = time.perf_counter()
import numpy as np, xarray as xr, xr_mvjrqa
imported = time.perf_counter()
x = xr.DataArray(np.random.default_rng(0).normal(size={shape}), dims=("time", "channel"))
x.mvjrqa.joint(x[:, :2], lines={lines})
print(imported - start, time.perf_counter() - imported)
"""


def first_call(cache, shape, lines):
    command = [sys.executable, "-c", PROGRAM.format(shape=shape, lines=lines)]
    output = subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": cache})
    return [seconds(float(word)) for word in output.split()]


def main():
    header("First call", "Import", "Cold cache", "Warm cache")
    for shape, lines in [((500, 3), False), ((10_000, 124), False), ((10_000, 124), True)]:
        with tempfile.TemporaryDirectory() as cache:
            (_, cold), (imported, warm) = (first_call(cache, shape, lines) for _ in range(2))
        row(f"N {shape[0]:,}, {shape[1]} channels{', lines' * lines}", imported, cold, warm)
