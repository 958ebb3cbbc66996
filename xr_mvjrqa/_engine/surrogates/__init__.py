"""Chance matched by lag, and the statistics of tests under shifts and pairings of trials."""
