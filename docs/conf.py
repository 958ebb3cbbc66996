"""Builds the manual: sphinx-build -W docs site"""

import sys
from types import SimpleNamespace

import xarray as xr

from xr_mvjrqa import __version__ as release  # noqa: F401

# Lets autodoc find the accessor's methods under the names that users type.
sys.modules["obj"] = SimpleNamespace(__name__="obj", mvjrqa=xr.Dataset().mvjrqa)

project = "xr_mvjrqa"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 3
autodoc_typehints = "none"
napoleon_use_rtype = False
