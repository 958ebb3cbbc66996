"""Replaces the systems of a test by their residuals on ``given``, reduced where it is wide."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xr_mvjrqa._arrays import plain
from xr_mvjrqa._base.float_errors import lenient
from xr_mvjrqa._engine.blas import one_blas_thread
from xr_mvjrqa._engine.reduction import leading_components
from xr_mvjrqa._engine.states.channels import checked_weights
from xr_mvjrqa._labels.options import Data, Options
from xr_mvjrqa._labels.provenance import described_inputs
from xr_mvjrqa._labels.systems import Field, System, check_inputs, read_system
from xr_mvjrqa._labels.watching import watched, whole
from xr_mvjrqa._labels.weights import read_weights
from xr_mvjrqa._netcdf.conversion import safe_attrs, safe_name
from xr_mvjrqa._residuals.blocks import Regression, Response, screen
from xr_mvjrqa._residuals.givens import Regressor, named_givens, read_given, read_lags
from xr_mvjrqa._residuals.memory import longest_lag, remembered
from xr_mvjrqa._residuals.residuals import (
    check_pairing,
    fitted_variable,
    label,
    labelled,
    seams_of,
)
from xr_mvjrqa._schedule.notices import CallSite, Pending, call_site

_COMPONENTS = 4
_MOST_TERMS = 0.15  # for a fit of each trial: terms, times the root of the trials, over samples
_Sizes = Mapping[Hashable, int]  # of the trials and of time, in that order
_CHANNEL, _COMPONENT = "_given_channel", "_given_component"


class Conditioned(NamedTuple):
    """What to test, and what `finish` adds to the result."""

    inputs: Mapping[str, Data]
    options: Options
    attrs: Mapping[str, Any] = {}
    lags: tuple[int, ...] = ()
    longest: Sequence[xr.Variable] = ()  # the `longest_lag` of each system that has residuals

    def finish(self, result: xr.Dataset) -> xr.Dataset:
        if self.longest:
            name = "p_value" if "p_value" in result else "correlation"
            values = result[name].variable
            longest = [xr.Variable([*map(safe_name, v.dims)], v.data) for v in self.longest]
            longest = [v.max([d for d in v.dims if d not in values.dims]) for v in longest]
            result[name] = watched(partial(remembered, self.lags), [values, *longest])
        return result.assign_attrs(safe_attrs(self.attrs)) if self.attrs else result


def _stacked(field: Field, dim: Hashable, name: str = _CHANNEL) -> xr.Variable:
    """With all its channels along one dimension, in one chunk with time."""
    variable = field.variable.to_base_variable()
    variable = variable if variable.chunks is None else variable.chunk({dim: -1})
    outer = [d for d in variable.dims if d != dim and d not in field.channel_dims]
    data = variable.transpose(*outer, *field.channel_dims, dim).data
    data = data.reshape(*data.shape[: len(outer)], field.n_channels, data.shape[-1])
    return whole(xr.Variable((*outer, name, dim), data), name)


@lenient
def _components(name: str, to: CallSite, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Of (..., channel, time) values. Gaps, and components that are not kept, are NaN."""
    found = np.full((*values.shape[:-2], _COMPONENTS, values.shape[-1]), np.nan)
    weights = checked_weights(weights.ravel())
    with one_blas_thread():
        for at in np.ndindex(values.shape[:-2]):
            rows = values[at].astype(float)
            Pending(screen(Response(name, (), 0.0), rows), to).give()
            varies = np.fmax.reduce(rows, axis=1) > np.fmin.reduce(rows, axis=1)
            live = varies & (weights > 0)
            if not live.any():  # A constant explains nothing, but costs no samples either.
                found[at][0, ~np.isnan(rows).all(axis=0)] = 0
                continue
            known = ~np.isnan(rows[live]).any(axis=0)
            if known.sum() < 2:
                continue
            rows = rows[np.ix_(live, known)]
            rows -= rows.mean(axis=1, keepdims=True)
            spread = rows.std(axis=1, keepdims=True)
            rows *= np.sqrt(weights[live, None]) / np.where(spread > 0, spread, np.inf)
            leading = leading_components(rows, _COMPONENTS)
            found[at][: len(leading), known] = leading
    return found


def _is_wide(system: System, regressors: Sequence[Regressor]) -> list[bool]:
    """Which fields to reduce. Categories and clocks stay as they are."""
    measured = [not r.categorical and not r.from_clock for r in regressors]
    width = sum(f.n_channels for f, own in zip(system.fields, measured, strict=True) if own)
    return [own and width > _COMPONENTS + 1 for own in measured]


def _reduced(name: str, fields: Sequence[Field], weights: Any, dim: Hashable) -> Field:
    parts = [_stacked(field, dim) for field in fields]
    outer = {d: n for part in parts for d, n in part.sizes.items() if d not in (_CHANNEL, dim)}
    parts = [part.set_dims({**outer, **part.sizes}) for part in parts]
    values = parts[0] if len(parts) == 1 else xr.Variable.concat(parts, _CHANNEL)
    components = xr.apply_ufunc(
        partial(_components, name, call_site()),
        whole(values, _CHANNEL, dim),
        whole(xr.Variable(_CHANNEL, weights), _CHANNEL),
        input_core_dims=[[_CHANNEL, dim], [_CHANNEL]],
        output_core_dims=[[_COMPONENT, dim]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {_COMPONENT: _COMPONENTS}},
    )
    return Field(None, components, (_COMPONENT,), False)


def _weighs(weights: xr.DataArray | None, systems: Sequence[System]) -> bool:
    fields = [field for system in systems for field in system.fields]
    return weights is not None and any({*weights.dims} <= {*f.channel_dims} for f in fields)


def _weights_of(system: System, options: Options) -> Any:
    """One for each channel. Weights that were meant for x or y alone do not apply."""
    own = options.systems[0]
    if not (options.shares_weights and _weighs(own.weights, [system])):
        return np.ones(system.n_channels)
    return read_weights([system], replace(options, systems=(own,)))[0]


def _without_givens_options(
    options: Options, systems: Sequence[System], givens: Sequence[System]
) -> Options:
    """Less the channel dimensions and the weights that only ``given`` has a use for."""
    dims = {"channel", *(d for system in systems for d in system.data.dims)}
    each = [replace(o, channel=tuple(d for d in o.channel if d in dims)) for o in options.systems]
    weights = each[0].weights
    if options.shares_weights and _weighs(weights, givens) and not _weighs(weights, systems):
        each = [replace(own, weights=None) for own in each]
    return replace(options, systems=tuple(each))


def _trial_sizes(system: System, trial: Hashable, dim: Hashable) -> _Sizes:
    sizes = system.data.sizes
    return {trial: sizes[trial], dim: sizes[dim]} if trial in sizes else {}


def _joined(fields: Sequence[Field], sizes: _Sizes, dim: Hashable) -> list[Field]:
    """With their trials end to end."""
    joined = []
    for field in fields:
        outer = {d: n for d, n in field.variable.sizes.items() if d not in sizes}
        data = whole(field.variable.set_dims({**outer, **sizes}), *sizes).data
        variable = xr.Variable((*outer, dim), data.reshape(*outer.values(), -1))
        joined.append(replace(field, variable=variable))
    return joined


def _joined_seams(seams: xr.Variable, sizes: _Sizes, dim: Hashable) -> xr.Variable:
    seams = seams | xr.Variable([dim], np.arange(sizes[dim]) == 0)
    return _joined([Field(None, seams, (), False)], sizes, dim)[0].variable


def _fitted(
    regression: Regression,
    system: System,
    channel: Sequence[Hashable],
    seams: xr.Variable,
    givens: Sequence[Field],
    dim: Hashable,
    together: _Sizes,
) -> list[Field]:
    """The residuals. Trials that are fitted ``together`` keep only their own means and spreads."""
    fields, fits, to = list(system.fields), [], call_site()
    smallest = min((group.smallest_range for group in system.unit_groups), default=0.0)
    if together:
        n_trials, n_steps = together.values()
        number = Field(None, xr.Variable([dim], np.repeat(np.arange(n_trials), n_steps)), (), True)
        regressors = (*regression.regressors, Regressor("trial", True, True))
        regression = replace(regression, regressors=regressors)
        seams, fields = _joined_seams(seams, together, dim), _joined(fields, together, dim)
        givens = [*_joined(givens, together, dim), number]
    for field in fields:
        name = label(field.name, system.name)
        fit = fitted_variable(
            regression, name, field.variable, channel, smallest, seams, givens, dim, to
        )
        if together:
            data = fit.data.reshape(*fit.shape[:-1], *together.values())
            fit = xr.Variable((*fit.dims[:-1], *together), data)
        fits.append(replace(field, variable=fit))
    return fits


def _longest_lag(
    regression: Regression,
    residuals: Sequence[Field],
    seams: xr.Variable,
    givens: Sequence[Field],
    dim: Hashable,
    trials: _Sizes,
) -> xr.Variable:
    """The longest over a system's channels, for each of its recordings or sets of trials."""
    if trials:
        seams = _joined_seams(seams, trials, dim)
        residuals, givens = _joined(residuals, trials, dim), _joined(givens, trials, dim)
    measured = [k for k, regressor in enumerate(regression.regressors) if not regressor.from_clock]
    present = replace(
        regression, regressors=tuple(regression.regressors[k] for k in measured), lags=(0,)
    )
    names = [f"{_CHANNEL}{k}" for k in measured]
    parts = [_stacked(givens[k], dim, name) for k, name in zip(measured, names, strict=True)]
    n_series = sum(field.variable.size for field in residuals) // seams.sizes[dim]
    each = [
        xr.apply_ufunc(
            lenient(partial(longest_lag, present, regression.lags, n_series)),
            whole(field.variable, dim),
            seams,
            *parts,
            input_core_dims=[[dim], [dim], *([name, dim] for name in names)],
            dask="parallelized",
            output_dtypes=[int],
            dask_gufunc_kwargs={"allow_rechunk": True},
        ).max(field.channel_dims)
        for field in residuals
    ]
    return reduce(np.maximum, each)


def _described(name: str, system: System, data: Data, is_reduced: bool) -> dict[str, Any]:
    if isinstance(data, xr.Dataset):
        name = ", ".join(str(field.name) for field in system.fields)
    elif data.name is not None:
        name = str(data.name)
    return {"name": name, "n_channels": system.n_channels, "reduced": is_reduced}


def conditioned(
    inputs: Mapping[str, Data], options: Options, given: Any, lags: Any, trial: Hashable | None
) -> Conditioned:
    """The residuals of the inputs. ``trial`` is the dimension of a test across trials, if any."""
    if given is None:
        if lags is not None:
            raise ValueError("given_lags are the delays of given. Add given=, or leave them out.")
        return Conditioned(inputs, options)
    dim, named = options.dim, named_givens(given)
    check_inputs({**inputs, **named}, dim, options.channel)
    data = {name: plain(own, name) for name, own in {**inputs, **named}.items()}
    n_steps = next(iter(data.values())).sizes[dim]
    delays = read_lags(0 if lags is None else lags, n_steps, "given_lags")
    each = dict(zip(inputs, options.systems, strict=True))
    systems = [read_system(name, data[name], dim, own.channel) for name, own in each.items()]
    read = [read_given(name, data[name], dim, options.channel) for name in named]
    givens = [system for system, _ in read]
    check_pairing(data, [*systems, *givens], dim, any(delays))
    # Categories have no residuals, but it is enough that one system no longer depends on given.
    numeric = [s for s in systems if not s.categorical.any() and each[s.name].metric != "hamming"]
    if not numeric:
        raise ValueError(
            "x and y both hold categories, which have no residuals, and given= needs one system "
            "of numbers alone. Use .astype(float) if they are measurements or yes-or-no values, "
            "or test within each level of given, by masking the rest with .where()."
        )

    seams = seams_of([*systems, *givens], dim)
    fields, regressors, described = [], [], []
    for system, own in read:
        wide = _is_wide(system, own)
        fields += [f for f, is_wide in zip(system.fields, wide, strict=True) if not is_wide]
        regressors += [r for r, is_wide in zip(own, wide, strict=True) if not is_wide]
        if any(wide):
            chosen = np.repeat(wide, [field.n_channels for field in system.fields])
            many = [f for f, is_wide in zip(system.fields, wide, strict=True) if is_wide]
            fields.append(_reduced(system.name, many, _weights_of(system, options)[chosen], dim))
            regressors.append(Regressor(system.name, False, False))
        described.append(_described(system.name, system, data[system.name], any(wide)))

    tested, longest = {name: data[name] for name in inputs}, []
    sizes = {} if trial is None else _trial_sizes(numeric[-1], trial, dim)
    n_terms = len(delays) * sum(f.n_channels for f in fields if trial in f.variable.dims)
    # Fitting a short trial leaves the same trace in both systems, which adds up over the trials.
    # One fit over all trials misses an effect that varies by trial. One of each has neither fault.
    is_short = bool(sizes) and n_terms * sizes[trial] ** 0.5 > _MOST_TERMS * n_steps
    pooled = numeric[1].name if is_short and len(numeric) > 1 else None
    for system in numeric:
        own_options = each[system.name]
        scale = own_options.normalize is not None
        regression = Regression(tuple(regressors), delays, True, scale)
        together = sizes if system.name == pooled else {}
        fits = _fitted(regression, system, own_options.channel, seams, fields, dim, together)
        if not all(regressor.from_clock for regressor in regressors):
            longest.append(_longest_lag(regression, fits, seams, fields, dim, sizes))
        variables = {fit.name: fit.variable for fit in fits}
        tested[system.name] = labelled(system.data, variables, givens, scale)
    attrs: dict[str, Any] = {"given": described, "given_lags": sorted(delays)}
    attrs["inputs"] = described_inputs([*systems, *givens])
    attrs |= {"fitted_across_trials": pooled} if pooled else {}
    options = _without_givens_options(options, systems, givens)
    return Conditioned(tested, options, attrs, delays, longest)
