"""What was done: the inputs, the options, the surrogates, and the steps after the analysis."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from xr_mvjrqa._report.words import counted, each, label, labels, listed, option, quoted, span
from xr_mvjrqa._results.change import WITHIN_RECORD

_JOINT = "multivariate joint recurrence quantification analysis (Wallot and Mønster)"
_BUILT = f", which builds on {_JOINT}"
_LINKS = f"tests of conditional dependence between recurrences{_BUILT.replace('builds', 'build')}"
ANALYSES = {
    **dict.fromkeys(("joint", "lagged", "windowed", "significance"), _JOINT),
    "rqa": "recurrence quantification analysis (Marwan et al. 2007)",
    "cross": "cross recurrence quantification analysis (Marwan et al. 2007)",
    "recurrence_plot": "a recurrence plot (Marwan et al. 2007)",
    "dependence": "the correlation between their recurrence matrices, less what lag alone "
    f"explains. This measure has no sign, and builds on {_JOINT}",
    "direction": f"the gain in predicting each one's recurrences from the other's{_BUILT}",
    "network": f"a pairwise network of joint recurrences{_BUILT}",
    "influence": _LINKS,
    "direct_links": _LINKS,
    "pattern": "the direction among the channels of x along which x is most alike when y recurs"
    + _BUILT,
    "estimate_embedding": "mutual information and false nearest neighbours, to choose an "
    "embedding (Marwan et al. 2007)",
}
_SCALED = {
    "zscore": "z-scored",
    "rank": "replaced by the normal scores of their ranks",
    "None": "left unscaled",
}
_UNITS = {"d": "day", "yr": "year", "month": "month", "h": "hour", "min": "minute"}
_NAMED = 6


def _system(key: str, own: dict[str, Any]) -> str:
    names = [name for name in each(own.get("long_name")) if name] or each(own.get("name"))
    if len(names) != len(each(own.get("name"))) and own.get("name"):
        names = each(own["name"])
    about = [listed(names)] if 0 < len(names) <= _NAMED and names != [key] else []
    regions = f" in all, split by {own['split_by']!r}" if "split_by" in own else ""
    about.append(counted(own["n_channels"], "channel") + regions)
    units = [unit for unit in dict.fromkeys(each(own.get("units"))) if unit and unit != "1"]
    return f"{key} ({', '.join(about + [f'in {listed(units)}'] * bool(units))})"


def subject(result: xr.Dataset) -> str:
    systems = option(result, "inputs", {})
    systems = {key: own for key, own in systems.items() if not key.startswith("given")}
    if len(systems) > _NAMED:
        what = counted(len(systems), "system")
    else:
        what = listed(_system(*item) for item in systems.items()) or "the series"
    return f"We analysed {what} by {ANALYSES[result.attrs['analysis']]}."


def period(result: xr.Dataset) -> Iterator[str]:
    for end, whose in (("", "The record"), ("_y", "That of y")):
        if (n := option(result, f"n_samples{end}")) is None:
            continue
        if not end and "n_samples_y" in result.attrs:
            whose = "The record of x"
        text = f"{whose} had {counted(n, 'sample')}"
        step, unit = (option(result, f"time_step{part}{end}") for part in ("", "_units"))
        if step and unit:
            gap = _duration(f"{step:g}", unit)
            if not option(result, f"time_step_regular{end}"):
                text += f" at uneven intervals (median {gap})"
            else:
                text += f" at {1 / step:.6g} Hz" if unit == "s" and step < 1 else f", {gap} apart"
        if f"time_coverage_start{end}" in result.attrs:
            first, last = (
                label(result.attrs[f"time_coverage_{part}{end}"]).removesuffix("T00:00:00")
                for part in ("start", "end")
            )
            text += f", from {first} to {last} {option(result, f'time_coverage_units{end}', '')}"
            if calendar := option(result, f"time_coverage_calendar{end}"):
                text += f"in the {calendar} calendar"
        yield f"{text.rstrip()}."


def _by_system(value: Any, words: dict[str, str] | None = None) -> str:
    """An option that may differ between the systems."""
    if isinstance(value, list) and len(value) == 2:
        value = dict(zip("xy", value, strict=True))
    values = value.values() if isinstance(value, dict) else each(value) or [None]
    said = [(words or {}).get(str(own), str(own)) for own in values]
    if isinstance(value, dict):
        return listed(f"{word} for {key}" for key, word in zip(value, said, strict=True))
    return listed(said)


def options(result: xr.Dataset) -> Iterator[str]:
    if given := option(result, "given"):
        # The tests of links record the keys of `inputs`; dependence records the names themselves.
        inputs = option(result, "inputs", {})
        about = [own if isinstance(own, dict) else inputs.get(own, {}) for own in each(given)]
        names = [listed(each(own.get("name"))) or "an unnamed series" for own in about]
        lags = each(option(result, "given_lags"))
        at = f", at lags of {labels(lags)} samples" if any(lags) else ""
        yield f"The analysis accounted for {listed(names)}{at}."
    if "normalize" in result.attrs:
        scaled = _by_system(option(result, "normalize"), _SCALED)
        if "hamming" in (metrics := each(option(result, "metric"))):
            scaled = "compared as codes" if len(set(metrics)) == 1 else f"{scaled}, codes aside,"
        weighted = ", weighted" * any(each(option(result, "weights")))
        embed, delay = option(result, "embed", 1), option(result, "delay", 1)
        embedded = (
            "not embedded"
            if embed == 1
            else f"embedded with dimension {_by_system(embed)} and a delay, in samples, of "
            + _by_system(delay)
        )
        yield f"Channels were {scaled}{weighted} and were {embedded}."
    parts = []
    if "metric" in result.attrs:
        names_of = {name.lower(): name for name in ("Euclidean", "Manhattan", "Chebyshev")}
        parts.append(f"the {_by_system(option(result, 'metric'), names_of)} distance")
    if (theiler := option(result, "theiler")) is not None:
        parts.append(f"a Theiler window of {theiler}")
    if (radius := option(result, "radius")) is not None:
        parts.append(f"a fixed radius of {_by_system(radius)}")
    elif rates := each(option(result, "rr")):
        many = len(rates) > 1
        parts.append(
            f"recurrence rates of {labels(rates)} (as fractions)"
            if many
            else f"a recurrence rate of {labels(rates)} (as a fraction)"
        )
    if parts:
        split = " Tied distances were split." * (option(result, "ties") == "split")
        yield f"Recurrences were defined with {listed(parts)}.{split}"
    if "det" in result and isinstance(shortest := option(result, "min_line"), int):
        yield f"Lines had at least {counted(shortest, 'point')}."
    if lags := each(option(result, "lags")):
        yield f"The lags, in samples, were {labels(lags)}{_in_time(result, lags)}."
    if window := option(result, "window"):
        step = option(result, "step", window)
        window, step = (f"{counted(n, 'sample')}{_in_time(result, [n])}" for n in (window, step))
        yield f"Windows of {window} moved in steps of {step}."
    if profile := option(result, "profile"):
        yield f"The rate of each diagonal was found up to {counted(profile, 'sample')} apart."
    if by := option(result, "by"):
        yield f"Each label of '{by}' was analysed on its own."
    if components := option(result, "components"):
        yield f"A system was reduced to at most {counted(components, 'principal component')}."
    if {"gain", "gain_xy"} & {*result} and (horizon := option(result, "horizon")):
        yield f"Predictions looked {counted(horizon, 'sample')} ahead."


def _duration(length: str, unit: str) -> str:
    return f"{length} {_UNITS[unit] + 's' * (length != '1') if unit in _UNITS else unit}"


def _in_time(result: xr.Dataset, samples: list[int]) -> str:
    step, unit = option(result, "time_step"), option(result, "time_step_units")
    if not (unit and option(result, "time_step_regular")):
        return ""
    return f" ({_duration(span(step * np.array(samples)), unit)})"


def surrogates(result: xr.Dataset, drawn: np.ndarray | None) -> Iterator[str]:
    """A contrast uses the measures alone, so the surrogates of its analysis are no part of it."""
    asked = option(result, "n_surrogates")
    if not asked or "p_value" not in result or "contrast_version" in result.attrs:
        return
    tested = "Each diagonal's rate" if result.attrs["analysis"] == "cross" else "Coupling"
    n = f"up to {asked:,}" if drawn is None or "pool_over" in result.attrs else span(drawn)
    seed = f" (seed {result.attrs['rng']})" if "rng" in result.attrs else ""
    if option(result, "method") == "trials":
        trials = f"the {option(result, 'n_trials', '')} ".replace("  ", " ")
        within = option(result, "within")
        yield (
            f"{tested} was tested against {n} surrogates that re-paired {trials}elements of "
            f"'{option(result, 'trial', 'trial')}' between the systems"
            f"{f' within each {quoted(each(within))}' if within else ''} (pseudo-pairs), in one "
            f"test of them all{seed}."
        )
    else:
        cycle = option(result, "period", 1)
        steps = f", by multiples of {cycle} samples" if cycle != 1 else ""
        matched = "shift_test" in result.attrs and result.attrs["analysis"] != "cross"
        kind = "lag-matched circular" if matched else "circular"
        yield f"{tested} was tested against {n} {kind} shifts in time{steps}{seed}."
    if result.attrs["analysis"] == "dependence":
        linear = " and a linear term" * ("correlation_linear" in result)
        if linear or len(each(option(result, "rr"))) > 1:
            yield f"The statistic was the largest standardised correlation over the rates{linear}."


def steps(result: xr.Dataset, drawn: np.ndarray | None) -> Iterator[str]:
    if over := each(option(result, "pool_earlier_over")) + each(option(result, "pool_over")):
        used = f"{span(result['n_used'])} " if "n_used" in result else ""
        used = "" if "pool_earlier_over" in result.attrs or "difference" in result else used
        n = "" if drawn is None or "difference" in result else f", with {span(drawn)} surrogates"
        yield (
            f"The {used}tests along {quoted(over)} were pooled by the mean of their standardised "
            f"scores{n}. This asks whether at least some of them show coupling."
        )
    if "contrast_version" in result.attrs:
        yield from _contrast(result)
    if over := each(option(result, "summary_over")):
        beyond = option(result, "summary_exclude_beyond")
        yield (
            f"Measures were averaged over {quoted(over)}"
            + (f" (n = {span(result['n_used'])})" if "n_used" in result else "")
            + (f", without those that missed the rate by more than {beyond:g}" if beyond else "")
            + f", with {100 * option(result, 'summary_confidence'):g}% percentile bootstrap "
            f"intervals from {counted(option(result, 'summary_n_resamples'), 'resample')}."
        )


def _contrast(result: xr.Dataset) -> Iterator[str]:
    by, design = result.attrs.get("contrast_by"), option(result, "contrast_design")
    levels = each(option(result, "contrast_levels"))
    statistic = option(result, "contrast_statistic", "t")
    measure = result.attrs.get("contrast_measure")
    what = "the recurrence correlation" if measure == "correlation" else f"'{measure}'"
    changes = ["less that of pseudo-pairs"] * bool(option(result, "contrast_less_pseudo"))
    changes += ["averaged over the rates"] * bool(option(result, "contrast_combine_rates"))
    if baseline := option(result, "contrast_baseline"):
        ends = " to ".join(dict.fromkeys(map(label, baseline)))
        changes.append(f"less its mean over the baseline (window centres {ends})")
    what += f", {listed(changes)}," * bool(changes)
    if statistic == "slope":
        done = f"We tested the slope of {what} on '{by}'"
    elif not levels:
        done = f"We tested {what} against 0"
    else:
        done = f"We compared {what} between the levels {quoted(levels)} of '{by}'"
    if design == WITHIN_RECORD:
        yield f"{done} within the record, by a t test with standard errors from blocks of time."
    else:
        n = option(result, "contrast_n_permutations")
        drawn = (
            f"all {n + 1:,} arrangements"
            if option(result, "contrast_exact")
            else f"{counted(n, 'permutation')}, seed {option(result, 'contrast_rng')}"
        )
        used = f"n = {span(result['n_used'])}; " if "n_used" in result else ""
        sides = "one-sided " if option(result, "contrast_sides") == 1 else "two-sided "
        name = "Welch's " * (design == "independent") + ("F" if statistic == "F" else "t")
        kind = f"{design} " * (design in ("independent", "paired", "repeated"))
        yield (
            f"{done} by a {sides * (statistic != 'F')}permutation test of {name}, with {kind}"
            f"observations along '{result.attrs.get('contrast_over')}' ({used}{drawn})."
        )
    if len(levels) == 2:
        yield f"Differences are '{levels[1]}' less '{levels[0]}'."
