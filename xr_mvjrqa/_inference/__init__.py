"""The one path that every analysis and test takes, from a problem to its result."""
