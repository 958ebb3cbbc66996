"""Turns the engine's steps into dask tasks, the only source of parallelism."""
