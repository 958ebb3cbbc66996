"""Measures how often `influence` and `direct_links` find true and false links."""

import argparse
import multiprocessing
import sys
import time
import warnings
import zlib
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from conftest import REAL_DATA
from simulated_links import CASES, FIVE, ORDINARY, PAIRS

import xr_mvjrqa

ALPHA = 0.05
CELLS = (
    "Cells are percent of runs, as x → y / y → x. For five systems they are percent of the true "
    "links / of the indirect ones / of the other absent ones."
)
REAL = "Real networks: Danube and NetSim 3"


def simulate(name, run, seed=0):
    """One run, which is the same whichever other runs, rows and methods are asked for."""
    rng = np.random.default_rng([seed, zlib.crc32(name.encode()), run])
    return {key: system.isel(run=0) for key, system in CASES[name].simulate(rng, 1).items()}


def matrix(values, names):
    return values.sel(source=names, target=names).transpose("source", "target").values


def measure(name, seed, run):
    """Which links predict and which drive, the first warning, and the seconds taken."""
    systems = simulate(name, run, seed)
    options = CASES[name].options | {"rng": run}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start = time.process_time()
        if len(systems) == 2:
            result = systems["x"].mvjrqa.influence(systems["y"], **options)
        else:
            result = xr_mvjrqa.direct_links(systems, **options)
        result = result.compute()
        seconds = time.process_time() - start
    predicts = matrix(result.p_value.sel(kind="lagged"), list(systems)) <= ALPHA
    drives = predicts & (matrix(result.p_reversal, list(systems)) <= ALPHA)
    return predicts, drives, str(caught[0].message) if caught else "", seconds


def percents(name, found):
    """A cell of a table, from findings on (run, source, target)."""
    share = 100 * np.mean(found, axis=0)
    if len(share) == 2:
        return f"{share[0, 1]:.0f} / {share[1, 0]:.0f}"
    true, indirect = np.zeros((2, *share.shape), bool)
    for mask, links in ((true, CASES[name].truth), (indirect, CASES[name].indirect)):
        for link in links:
            mask[tuple(map("abcde".index, link))] = True
    others = ~(true | indirect | np.eye(len(share), dtype=bool))
    return " / ".join(f"{share[mask].mean():.0f}" for mask in (true, indirect, others))


def rows(names, runs=200, seed=0, apply=map, messages=False):
    yield ["Truth", "Lagged p alone", "With `p_reversal`", "Warned", "CPU seconds"]
    for name in names:
        try:
            results = list(apply(partial(measure, name, seed), range(runs)))
        except ValueError as error:
            yield [name, f"Refused: {error}", "", "", ""]
            continue
        predicts, drives, said, seconds = zip(*results, strict=True)
        warned = f"{100 * np.mean([bool(text) for text in said]):.0f}"
        if messages and any(said):
            warned += f" ({next(filter(None, said))})"
        cells = percents(name, predicts), percents(name, drives)
        yield [name, *cells, warned, f"{np.median(seconds):.2g}"]


def real_rows(data, seed=0):
    def read(name, **options):
        return pd.read_csv(data / "networks" / f"{name}.csv", **options)

    floods = np.log(read("danube_floods").drop(columns="year"))
    networks = {
        "Danube floods, in logarithms": (floods, read("danube_rivers")),
        "NetSim 3": (read("netsim3"), read("netsim3_links", header=None, dtype=str)),
    }
    yield ["Data", "Links", "Other pairs", "Found: true, false", "Corrected", "Warned"]
    for title, (table, links) in networks.items():
        names = list(table)
        true = np.zeros((len(names), len(names)), bool)
        for link in links.values:
            true[tuple(sorted(map(names.index, link[:2])))] = True
        masks = np.triu(true, 1), np.triu(~true, 1)
        systems = {name: xr.DataArray(table[name].values, dims="time") for name in names}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = xr_mvjrqa.direct_links(systems, lags=[0], rng=seed).sel(kind="simultaneous")
        found = [matrix(p, names) <= ALPHA for p in (result.p_value, result.p_corrected)]
        counts = [", ".join(str(each[mask].sum()) for mask in masks) for each in found]
        yield [title, *(mask.sum() for mask in masks), *counts, "yes" if caught else "no"]


def one_thread():
    dask.config.set(scheduler="synchronous")
    threadpool_limits(1)


def workers(count):
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), one_thread)


def arguments(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("words", nargs="*", help="parts of the names of rows or tables")
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--processes", type=int, default=2)
    return parser


def wanted(words, *names):
    return not words or any(word.lower() in name.lower() for word in words for name in names)


TABLES = {"Links in pairs": PAIRS, "Links among five": FIVE, "Links in ordinary records": ORDINARY}


def report(words=(), runs=200, seed=0, processes=2, messages=False, data=REAL_DATA):
    from validation.run import show

    with workers(processes) as pool:
        for title, cases in TABLES.items():
            if names := [name for name in cases if wanted(words, title, name)]:
                table = rows(names, runs, seed, pool.map, messages)
                show(title, next(table), table)
                print(CELLS, end="\n\n")
    if wanted(words, REAL) and (data / "networks").is_dir():
        table = real_rows(data, seed)
        show(REAL, next(table), table)


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--messages", action="store_true", help="quote each row's first warning")
    parser.add_argument("--data", type=Path, default=REAL_DATA, help="the folder of real data")
    report(**vars(parser.parse_args()))
