"""The name and description of everything that a result can hold."""

LONG_NAMES = {
    "rr": "target recurrence rate",
    "rr_x": "recurrence rate of x",
    "rr_y": "recurrence rate of y",
    "recurrence_rate": "recurrence rate",
    "jrr": "joint recurrence rate",
    "sync": "synchronisation index, JRR / RR",
    "jrci": "joint recurrence coupling indicator, JRR / RR^2",
    "jrr_chance": "joint recurrence rate expected by chance",
    "jrr_expected": "joint recurrence rate of independent systems with the same rates by lag",
    "jrci_adjusted": "JRR over that expected by chance, matched by lag",
    "correlation": "correlation of the recurrences, beyond what lag explains",
    "correlation_pseudo": "mean correlation of this trial's pseudo-pairs",
    "correlation_linear": "correlation of the states' inner products, beyond what lag explains",
    "correlation_linear_pseudo": "mean linear correlation of this trial's pseudo-pairs",
    "pearson": "Pearson's r",
    "standard_error": "standard error of the correlation",
    "block_effect": "effect of each block of consecutive times on the correlation",
    "contribution": "each time's part of the correlation",
    "score": "standardised test statistic",
    "score_null": "standardised test statistic of the surrogates",
    "radius": "radius, in the units of the normalised states",
    "radius_x": "radius of x, in the units of its normalised states",
    "radius_y": "radius of y, in the units of its normalised states",
    "within_tolerance": "achieved recurrence rate is within tolerance of the target",
    "n_states": "number of valid times",
    "n_pairs": "number of ordered pairs counted",
    "system": "recurrence matrix",
    "det": "determinism: share of recurrent points on diagonal lines",
    "diag_count": "number of diagonal lines",
    "diag_max": "longest diagonal line, in samples",
    "diag_mean": "mean diagonal line, in samples",
    "diag_entropy": "entropy of diagonal line lengths",
    "lam": "laminarity: share of recurrent points on vertical lines",
    "vert_count": "number of vertical lines",
    "vert_max": "longest vertical line, in samples",
    "vert_mean": "mean vertical line, in samples",
    "vert_entropy": "entropy of vertical line lengths",
    "white_count": "number of white vertical lines",
    "white_max": "longest white vertical line, in samples",
    "white_mean": "mean white vertical line, in samples",
    "white_entropy": "entropy of white vertical line lengths",
    "divergence": "divergence: 1 over the longest diagonal line",
    "trend": "change in the recurrence rate of the diagonals over 1000 lags",
    "diag_histogram": "number of diagonal lines of each length",
    "vert_histogram": "number of vertical lines of each length",
    "white_histogram": "number of white vertical lines of each length",
    "length": "line length, in samples (last: or longer)",
    "rate_by_lag": "recurrence rate of each diagonal",
    "separation": "lag of the diagonal, in samples",
    "n_states_y": "number of valid times of y",
    "recurrence": "recurrence",
    "recurrence_density": "share of pairs that recur",
    "jrci_null": "JRCI of the surrogates",
    "z_score": "standard score of JRCI among the surrogates",
    "surrogate": "number of the surrogate",
    "p_value": "surrogate p-value",
    "q_value": "Benjamini-Hochberg adjusted p-value",
    "p_corrected": "p-value corrected for a family of tests",
    "n_used": "number of observations used",
    "difference": "second condition less the first",
    "low": "lower end of the 95% interval of the difference",
    "high": "upper end of the 95% interval of the difference",
    "lag": "lag of y behind x, in samples",
    "gain": "gain in the chance that a recurrence of the target lasts, given one of the source",
    "gain_xy": "gain in the chance that a recurrence of y lasts, given one of x",
    "gain_yx": "gain in the chance that a recurrence of x lasts, given one of y",
    "p_xy": "surrogate p-value of gain_xy",
    "p_yx": "surrogate p-value of gain_yx",
    "kind": "kind of link",
    "p_reversal": "p-value that the source tells more forwards in time than backwards",
    "best_lag": "lag with the highest score, in samples",
    "n_components": "number of channels or principal components tested",
    "ties_broken": "equal values were put in random order",
    "trend_degree": "degree of the polynomial trend accounted for",
    "delay": "embedding delay, in samples",
    "embed": "embedding dimension: copies of each channel in a state",
    "dimension": "copies of each channel in a state",
    "mutual_information": "mutual information with the lagged series, mean over channels",
    "false_neighbours": "share of nearest neighbours that are false",
}
T_STATISTIC = "absolute t statistic"  # the score of a contrast
ENDS_OF_CORRELATION = {
    "low": "lower end of the 95% interval of the correlation",
    "high": "upper end of the 95% interval of the correlation",
}

INTERVAL = ("standard_error", "low", "high", "block_effect")
JOINT = (
    "rr_x", "rr_y", "jrr", "sync", "jrci", "jrr_chance", "radius_x", "radius_y",
)  # fmt: skip
ADJUSTED = ("jrr_expected", "jrci_adjusted")
SINGLE = ("recurrence_rate", "radius")
COMMON = ("within_tolerance", "n_states", "n_pairs")


def attributes(name: str) -> dict[str, str]:
    # UDUNITS has no unit for nats, and reads "nat" as a pressure.
    scale = ", in nats" if name.endswith(("entropy", "information")) else ""
    return {"long_name": LONG_NAMES[name] + scale, "units": "1"}
