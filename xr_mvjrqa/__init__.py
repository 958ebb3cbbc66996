"""Multivariate joint recurrence quantification analysis for xarray."""
