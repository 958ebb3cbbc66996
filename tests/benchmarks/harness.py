"""Timing, peak memory, fresh processes and tables."""

import multiprocessing
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path


def best_time(call, budget=1.0, fewest=1):
    """The shortest of the calls that fit the budget in seconds, and the last answer."""
    times = []
    while sum(times) < budget or len(times) < fewest:
        start = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):
            answer = call()
        times.append(time.perf_counter() - start)
    return min(times), answer


def warm_time(call, budget=1.0):
    best_time(call, 1e-9)
    return best_time(call, budget)


def peak_mb():
    """The whole process's peak resident memory."""
    status = Path("/proc/self/status")
    if status.exists():
        # On Linux, getrusage would include the parent's peak.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def in_fresh_process(function, *args):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


def seconds(value):
    return f"{value * 1e3:.3g} ms" if value < 0.9995 else f"{value:.3g} s"


def header(*columns):
    print()
    row(*columns)
    print("|---" * len(columns) + "|")


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)
