"""Reads tables and MNE objects as xarray objects."""
