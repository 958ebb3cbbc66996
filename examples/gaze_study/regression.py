"""The mixed models: standardised JRCI ~ eye type + (1 | subject)."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
import xarray as xr
from scipy import stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from gaze_study.analysis import RATE, TOLERANCE

MAIN = f"Main model: rates within {TOLERANCE} of the target"


@dataclass(frozen=True)
class Fit:
    """One fitted model."""

    coefficients: pd.DataFrame  # in standard deviations of JRCI
    marginal_means: pd.DataFrame  # in JRCI
    observations: pd.DataFrame
    conditional_r2: float
    converged: bool

    def __str__(self) -> str:
        table = self.coefficients.to_string(
            float_format="{:.3f}".format, formatters={"p": "{:.2g}".format}
        )
        return (
            f"{table}\n{len(self.observations)} observations of "
            f"{self.observations.subject.nunique()} subjects; "
            f"conditional R² {self.conditional_r2:.2f}"
            + ("" if self.converged else "\nThe fit did not converge: do not rely on it.")
        )


def observations(result: xr.Dataset) -> pd.DataFrame:
    """One row for each trial and eye type, at the regressions' rate."""
    return result.sel(rr=RATE)[["jrci", "within_tolerance"]].to_dataframe().reset_index()


def selections(results: dict[str, xr.Dataset]) -> dict[str, pd.DataFrame]:
    """The observations of each model, by its title."""
    table = observations(results["nearest"])
    whole_trials = table.groupby("trial").within_tolerance.transform("all")
    return {
        MAIN: table[table.within_tolerance],
        "Robustness 1: every observation": table,
        "Robustness 2: only trials within tolerance for both eye types": table[whole_trials],
        "Split ties: every observation, at exactly the target rate": observations(results["split"]),
    }


def fit(table: pd.DataFrame) -> Fit:
    """Fit by REML, with JRCI standardised over these observations, and Wald intervals."""
    counts = table.eye.value_counts()
    if table.subject.nunique() < 2 or len(counts) < 2 or counts.min() < 2:
        raise ValueError("it needs at least two subjects, and two observations of each eye type")
    mean, sd = table.jrci.mean(), table.jrci.std()
    if sd == 0:
        raise ValueError("JRCI is the same in every observation")
    data = table.assign(z=(table.jrci - mean) / sd, is_3d=(table.eye == "3D").astype(float))
    with warnings.catch_warnings():
        # Subjects that do not differ put their variance on its boundary, which is a valid fit.
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings("ignore", ".*covariance.* singular")
        # The default gradient methods often stall on that boundary.
        model = smf.mixedlm("z ~ is_3d", data, groups="subject").fit(reml=True, method="powell")
    estimates = model.fe_params.to_numpy()
    between = model.cov_re.iloc[0, 0]
    covariance = _covariance(data, between, model.scale)
    coefficients = _wald(estimates, covariance, np.eye(2), ["Intercept", "EyeType3D"])
    coefficients["z"] = coefficients.estimate / coefficients.se
    coefficients["p"] = 2 * stats.norm.sf(coefficients.z.abs())
    means = _wald(estimates, covariance, np.array([[1, 0], [1, 1]]), ["2D", "3D"])
    # Nakagawa and Schielzeth's R²: the share of variance from eye type and subject together.
    explained = (estimates[1] * data.is_3d).var() + between
    return Fit(
        coefficients,
        mean + sd * means[["estimate", "low", "high"]],
        table,
        explained / (explained + model.scale),
        model.converged,
    )


def _covariance(data: pd.DataFrame, between: float, within: float) -> np.ndarray:
    """Covariance of the fixed effects, given the two variances.

    statsmodels inverts the Hessian of all parameters, which fails when ``between`` is 0.
    """
    information = np.zeros((2, 2))
    for _, group in data.groupby("subject"):
        design = np.column_stack([np.ones(len(group)), group.is_3d])
        information += design.T @ np.linalg.solve(between + within * np.eye(len(group)), design)
    return np.linalg.inv(information)


def _wald(
    estimates: np.ndarray, covariance: np.ndarray, contrasts: np.ndarray, names: list[str]
) -> pd.DataFrame:
    values = contrasts @ estimates
    se = np.sqrt(np.diag(contrasts @ covariance @ contrasts.T))
    margin = stats.norm.ppf(0.975) * se
    columns = {"estimate": values, "se": se, "low": values - margin, "high": values + margin}
    return pd.DataFrame(columns, index=names)
