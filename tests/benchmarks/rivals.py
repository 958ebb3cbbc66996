"""What a careful user would run instead. Each returns JRR by (rate, recording)."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from dask.system import CPU_COUNT
from scipy.spatial.distance import pdist


def _zscored(samples):
    deviation = samples.std(axis=0, ddof=1)
    return (samples - samples.mean(axis=0)) / np.where(deviation > 0, deviation, 1)


def scipy_jrr(x, y, rates, metric="euclidean"):
    """One pdist and one partition for each system, then AND and count for each rate."""
    metric, jrr = {"manhattan": "cityblock"}.get(metric, metric), []
    for pair in zip(x.values, y.values, strict=True):
        distances = [pdist(_zscored(samples), metric) for samples in pair]
        ranks = [math.ceil(rate * distances[0].size) - 1 for rate in rates]
        radii = [np.partition(d, ranks)[ranks] for d in distances]
        both = ((distances[0] <= a) & (distances[1] <= b) for a, b in zip(*radii, strict=True))
        jrr.append([np.count_nonzero(recurs) / recurs.size for recurs in both])
    return np.transpose(jrr)


def pyunicorn_jrr(x, y, rates):
    from pyunicorn.timeseries import JointRecurrencePlot

    def one(a, b, rate):
        options = {"metric": ("euclidean",) * 2, "recurrence_rate": (rate, rate)}
        plot = JointRecurrencePlot(_zscored(a), _zscored(b), silence_level=3, **options)
        return plot.recurrence_rate()

    return [[one(a, b, rate) for a, b in zip(x.values, y.values, strict=True)] for rate in rates]


def floor(samples):
    """A call that only multiplies the triangle's float32 tiles, on all cores."""
    values = samples.astype(np.float32)
    leaves = [values[start : start + 512] for start in range(0, len(values), 512)]
    tiles = [(a, b) for i, a in enumerate(leaves) for b in leaves[i + 1 :]]
    tiles += [(a, a) for a in leaves]

    def multiply(share):
        for a, b in tiles[share::CPU_COUNT]:
            a @ b.T

    def call():
        with ThreadPoolExecutor(CPU_COUNT) as pool:
            list(pool.map(multiply, range(CPU_COUNT)))

    return call
