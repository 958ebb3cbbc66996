"""Import time, and the first calls with a cold and a warm cache of compiled kernels.

Given the folder of another checkout, it instead compares the cold times of small jobs with those.
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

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
ROOT = Path(__file__).resolve().parents[2]
SMALL_JOBS = {
    "`joint` and `dependence`, N 500": """
import numpy as np, xarray as xr, xr_mvjrqa
x = xr.DataArray(np.random.default_rng(0).normal(size=(500, 5)), dims=("time", "channel"))
x[:, :3].mvjrqa.joint(x[:, 3:])
x[:, :3].mvjrqa.dependence(x[:, 3:], rng=0)
""",
    "The README's code": (ROOT / "README.md")
    .read_text("utf-8")
    .split("```python")[1]
    .split("```")[0],
    "The quickstart": (ROOT / "examples" / "quickstart.py").read_text("utf-8"),
}


def first_call(cache, shape, lines):
    command = [sys.executable, "-c", PROGRAM.format(shape=shape, lines=lines)]
    output = subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": cache})
    return [seconds(float(word)) for word in output.split()]


def cold_cpu_time(checkout, program):
    """Of a whole process, with an empty cache."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    with tempfile.TemporaryDirectory() as folder:
        env = os.environ | {"NUMBA_CACHE_DIR": folder, "PYTHONPATH": str(checkout)}
        subprocess.check_output([sys.executable, "-c", program], env=env, cwd=folder)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def compare(other):
    header("CPU time from an empty cache", "This checkout", "The other", "Quicker")
    for name, program in SMALL_JOBS.items():
        ours, theirs = (cold_cpu_time(checkout, program) for checkout in (ROOT, other))
        row(name, seconds(ours), seconds(theirs), f"{theirs / ours:.1f}×")


def main():
    header("First call", "Import", "Cold cache", "Warm cache")
    for shape, lines in [((500, 3), False), ((10_000, 124), False), ((10_000, 124), True)]:
        with tempfile.TemporaryDirectory() as cache:
            (_, cold), (imported, warm) = (first_call(cache, shape, lines) for _ in range(2))
        row(f"N {shape[0]:,}, {shape[1]} channels{', lines' * lines}", imported, cold, warm)


if __name__ == "__main__":
    compare(Path(sys.argv[1]).resolve()) if sys.argv[1:] else main()
