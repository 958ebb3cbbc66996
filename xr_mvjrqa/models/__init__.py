"""The paper's four model systems, and measurement noise.

Each model returns ``(x, y)``, driver first, on ``(coupling, trial, time, channel)``.
"""

from xr_mvjrqa.models._flows import lorenz, lorenz96
from xr_mvjrqa.models._maps import linear, logistic
from xr_mvjrqa.models._noise import add_noise

__all__ = ["add_noise", "linear", "logistic", "lorenz", "lorenz96"]
