"""Multivariate joint recurrence quantification analysis for xarray.

Importing this registers the ``mvjrqa`` accessor on DataArray and Dataset.
"""

from . import _accessor, models  # noqa: F401
from ._adapters.align import align
from ._adapters.mne import from_mne
from ._analyses.direction import direction
from ._analyses.estimate_embedding import estimate_embedding
from ._analyses.joint import joint
from ._analyses.lagged import lagged
from ._analyses.network import network
from ._analyses.recurrence_plot import recurrence_plot
from ._analyses.rqa import rqa
from ._analyses.significance import significance
from ._analyses.windowed import windowed
from ._base.settings import set_options
from ._base.version import __version__ as __version__
from ._base.warn import MissingDataWarning, ToleranceWarning

__all__ = [
    "MissingDataWarning",
    "ToleranceWarning",
    "align",
    "direction",
    "estimate_embedding",
    "from_mne",
    "joint",
    "lagged",
    "models",
    "network",
    "recurrence_plot",
    "rqa",
    "set_options",
    "significance",
    "windowed",
]
