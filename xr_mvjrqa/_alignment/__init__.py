"""Pairs recordings before an analysis: `align` by time, and `match_trials` by event."""
