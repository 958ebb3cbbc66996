"""Puts two recordings on one time axis, or on one list of trials."""
