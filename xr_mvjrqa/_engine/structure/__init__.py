"""The patterns in a recurrence matrix: its lines, its rates by lag, and its picture."""
