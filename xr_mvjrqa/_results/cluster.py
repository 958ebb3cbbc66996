"""Correction by cluster mass (Maris and Oostenveld, 2007)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xr_mvjrqa._engine.outputs import Arrays, Output, Outputs
from xr_mvjrqa._engine.surrogates.scores import p_value
from xr_mvjrqa._results.deriving import SLAB
from xr_mvjrqa._results.family import Families, FamilyJob, Tests, find_tests
from xr_mvjrqa._results.neighbours import neighbours

# The nominal p-value at which a test joins a cluster, as in MNE.
_FORMING = 0.05


def cluster_job(
    result: xr.Dataset, over: Any, adjacency: Any
) -> tuple["Clusters", Tests, dict[str, Any]]:
    """The job, its tests with their thresholds, and what the attributes record of them."""
    from scipy import special

    if "cluster" in result.coords or "cluster" in result.dims:
        raise ValueError("The result already has labels named 'cluster'. Rename them first.")
    tests, kind = find_tests(result, over, "correct"), result.attrs.get("contrast_statistic")
    signed, two_sided = kind in ("t", "slope"), False
    if (kind is None and "difference" in result) or (signed and "t_null" not in result):
        raise ValueError(
            "Clusters of a contrast need its t, t_null and attributes, which this result lacks. "
            "Run contrast() again, and pass the whole result."
        )
    if kind is None:
        threshold = xr.Variable((), special.ndtri(1 - _FORMING))
    else:
        freedom = result["degrees_of_freedom"].variable
        between = 1 if signed else result["degrees_of_freedom_between"].variable
        if result.attrs.get("contrast_design") == "independent":
            # Welch's depend on the labelling, and the threshold must not.
            freedom = result["n_used"].variable - 1 - between
        if signed:
            tests = find_tests(result, over, "correct", "t")
            two_sided = result.attrs["contrast_sides"] == 2
            threshold = special.stdtrit(freedom, 1 - _FORMING / (1 + two_sided))
        else:
            threshold = special.fdtri(between, freedom, 1 - _FORMING)
    tests.operands["threshold"] = threshold.set_dims(tests.operands["p_value"].sizes)
    edges, along = neighbours(result, tests.family, adjacency)

    record: dict[str, Any] = {"correct_along": along, "correct_threshold_p": _FORMING}
    record["correct_adjacency"] = adjacency is not None
    if threshold.chunks is None and (known := threshold.values[np.isfinite(threshold.values)]).size:
        low, high = float(known.min()), float(known.max())
        record["correct_threshold"] = low if low == high else [low, high]
    job = Clusters(tests.family, tests.n_surrogates, tests.mirrors, edges, not kind, two_sided)
    return job, tests, record


@dataclass(frozen=True)
class Clusters(FamilyJob):
    edges: np.ndarray
    standardise: bool  # t and F are on one scale as they are
    two_sided: bool

    @property
    def own_outputs(self) -> Outputs:
        return {"p_corrected": Output(self.family), "cluster": Output(self.family, 0)}

    def families(self, inputs: Arrays) -> Families:
        return Families(inputs, self.mirrors, self.two_sided)

    def combine(self, families: Families) -> Arrays:
        from scipy import sparse

        # Few values pass the threshold, so these take far less room than the surrogates.
        slabs: list[list[Any]] = [[] for _ in families.used]
        for tests, draws in families.scores(flat=0) if self.standardise else families.draws():
            size = abs(draws) if self.two_sided else draws
            passed = np.where(size > families.by_test["threshold"][:, tests, None], draws, 0)
            for own, values in zip(slabs, passed, strict=True):
                own.append(sparse.csr_array(values))

        p_values, numbers = np.where(families.used, 1.0, np.nan), np.zeros_like(families.counts)
        at_once = max(SLAB // max(self.edges.size, numbers[0].size), 1)
        for k, own in enumerate(slabs):
            values = sparse.vstack(own).T.tocsr()[: 1 + families.kept[k]]
            edges, largest = families.first[k][self.edges], np.zeros(values.shape[0])
            for start in range(0, largest.size, at_once):
                draw, _, label, mass = _clusters(values[start : start + at_once].toarray(), edges)
                np.maximum.at(largest, start + draw, mass[label])
            _, test, label, mass = _clusters(values[:1].toarray(), edges)
            shares = [p_value(np.append(own_mass, largest[1:])) for own_mass in mass]
            p_values[k, test] = np.array(shares)[label]
            numbers[k, test] = 1 + np.argsort(np.argsort(-mass, kind="stable"))[label]
        found = {"p_corrected": p_values, "cluster": numbers}
        return {name: np.take_along_axis(v, families.first, 1) for name, v in found.items()}


def _clusters(
    values: np.ndarray, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The draw, test and cluster of each (draw, test) value but 0, and each cluster's mass."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    draw, test = np.nonzero(values)
    node = np.zeros(values.shape, np.int32)
    node[draw, test] = np.arange(draw.size)
    signs = np.sign(values).astype(np.int8)
    row, edge = np.nonzero(signs[:, edges[0]] * signs[:, edges[1]] > 0)
    ends = tuple(node[row, end[edge]] for end in edges)
    graph = coo_array((np.ones(row.size, bool), ends), shape=(draw.size, draw.size))
    label = connected_components(graph, directed=False)[1]
    return draw, test, label, np.bincount(label, abs(values[draw, test]))
