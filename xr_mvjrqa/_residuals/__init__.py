"""Takes out of a system what a third one explains."""
