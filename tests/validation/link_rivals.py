"""Sets `direct_links` beside Granger tests and PCMCI, on the data of links.py.

The rivals come with the extra `validation`. They get no help with trends or seasons, and see
categories as their ranks. Each tests at 0.05. The rivals are not run on trials.
"""

import sys
import time
import warnings
from itertools import permutations
from pathlib import Path

import numpy as np
from scipy.stats import zscore

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from simulated_links import CASES
from validation import links
from validation.run import show

# A run of CMIknn takes seconds, so it gets few rows and few shuffles.
SLOW_ROWS = ("Unequal sensors on one chaotic map", "x → y, through x²", "x → y, through sin 3x")
SHUFFLES = 49


def numbers(system):
    values = system.values
    if values.dtype.kind != "f":
        values = np.unique(values, return_inverse=True)[1].reshape(values.shape)
    return zscore(values)


def components(values, count):
    return np.linalg.svd(values, full_matrices=False)[0][:, :count] * len(values) ** 0.5


def granger(systems, lags):
    """F tests in one VAR of all the systems, up to the longest lag. Fields keep four components."""
    from statsmodels.tsa.api import VAR

    systems = [components(x, 4) if x.shape[1] > 5 else x for x in systems]
    owner = np.repeat(range(len(systems)), [x.shape[1] for x in systems])
    fit = VAR(np.hstack(systems)).fit(max(lags))
    found = np.zeros((len(systems), len(systems)), bool)
    for link in permutations(range(len(systems)), 2):
        source, target = (np.flatnonzero(owner == each).tolist() for each in link)
        found[link] = fit.test_causality(target, source, kind="f").pvalue <= links.ALPHA
    return found


def pcmci(systems, lags, test):
    """PCMCI on first principal components, with Bonferroni's correction over the lags."""
    from tigramite.data_processing import DataFrame
    from tigramite.pcmci import PCMCI

    data = DataFrame(np.hstack([components(x, 1) for x in systems]))
    indices = range(len(systems))
    allowed = {j: {(i, -lag): "-?>" for i in indices for lag in lags} for j in indices}
    result = PCMCI(data, test).run_pcmci(
        link_assumptions=allowed, tau_min=min(lags), tau_max=max(lags), pc_alpha=links.ALPHA
    )
    return result["p_matrix"][:, :, lags].min(axis=2) * len(lags) <= links.ALPHA


def parcorr(systems, lags):
    from tigramite.independence_tests.parcorr import ParCorr

    return pcmci(systems, lags, ParCorr())


def cmiknn(systems, lags):
    from tigramite.independence_tests.cmiknn import CMIknn

    # Its own choice of block length fails with NumPy 2.4. These rows forget within 10 samples.
    test = CMIknn(knn=10, sig_samples=SHUFFLES, sig_blocklength=10, workers=1, seed=0)
    return pcmci(systems, lags, test)


def rival_cells(method, name, runs, seed):
    found, seconds = [], []
    for run in range(runs):
        systems = [numbers(system) for system in links.simulate(name, run, seed).values()]
        start = time.process_time()
        try:
            with warnings.catch_warnings(action="ignore"):
                found.append(method(systems, CASES[name].options["lags"]))
        except np.linalg.LinAlgError:
            return ["singular", ""]
        seconds.append(time.process_time() - start)
    return [links.percents(name, found), f"{np.median(seconds):.2g}"]


def main():
    parser = links.arguments(__doc__)
    parser.add_argument("--only", choices=["rivals", "ours"])
    parser.add_argument("--parcorr-runs", type=int, default=100)
    parser.add_argument("--cmiknn-runs", type=int, default=4)
    options = parser.parse_args()
    links.one_thread()
    rivals = {
        "Granger": (granger, options.runs),
        "PCMCI, ParCorr": (parcorr, min(options.runs, options.parcorr_runs)),
        "PCMCI, CMIknn": (cmiknn, min(options.runs, options.cmiknn_runs)),
    }
    rivals = {title: each for title, each in rivals.items() if each[1] and options.only != "ours"}
    header = ["Truth"]
    for title, (_, runs) in rivals.items():
        header += [f"{title} ({runs} runs)", "CPU seconds"]
    if options.only != "rivals":
        header += next(links.rows([]))[1:]

    def row(name, pool):
        cells = [name]
        for method, runs in rivals.values():
            skip = "method" in CASES[name].options or (method is cmiknn and name not in SLOW_ROWS)
            cells += ["", ""] if skip else rival_cells(method, name, runs, options.seed)
        if options.only != "rivals":
            cells += list(links.rows([name], options.runs, options.seed, pool.map))[1][1:]
        return cells

    print(links.CELLS, "Times are the median for one run.", end="\n\n")
    with links.workers(options.processes) as pool:
        for title, cases in links.TABLES.items():
            if names := [name for name in cases if links.wanted(options.words, title, name)]:
                show(title, header, (row(name, pool) for name in names))


if __name__ == "__main__":
    main()
