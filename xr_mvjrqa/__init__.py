"""Multivariate joint recurrence quantification analysis for xarray.

Importing this registers the ``mvjrqa`` accessor on DataArray and Dataset.
"""

from xr_mvjrqa import _accessor, models  # noqa: F401
from xr_mvjrqa._alignment.align import align
from xr_mvjrqa._alignment.match_trials import match_trials
from xr_mvjrqa._analyses.dependence import dependence
from xr_mvjrqa._analyses.direction import direction
from xr_mvjrqa._analyses.estimate_embedding import estimate_embedding
from xr_mvjrqa._analyses.influence import direct_links, influence
from xr_mvjrqa._analyses.joint import joint, lagged, windowed
from xr_mvjrqa._analyses.network import network
from xr_mvjrqa._analyses.pattern import pattern
from xr_mvjrqa._analyses.recurrence_plot import recurrence_plot
from xr_mvjrqa._analyses.rqa import cross, rqa
from xr_mvjrqa._analyses.significance import significance
from xr_mvjrqa._base.settings import set_options
from xr_mvjrqa._base.version import __version__ as __version__
from xr_mvjrqa._base.warn import MissingDataWarning, ToleranceWarning
from xr_mvjrqa._readers.dataframe import from_dataframe
from xr_mvjrqa._readers.mne import from_mne

__all__ = [
    "MissingDataWarning",
    "ToleranceWarning",
    "align",
    "cross",
    "dependence",
    "direct_links",
    "direction",
    "estimate_embedding",
    "from_dataframe",
    "from_mne",
    "influence",
    "joint",
    "lagged",
    "match_trials",
    "models",
    "network",
    "pattern",
    "recurrence_plot",
    "rqa",
    "set_options",
    "significance",
    "windowed",
]
