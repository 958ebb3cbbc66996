"""States, thresholds and counts: NumPy in, NumPy out."""
