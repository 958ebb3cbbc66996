"""The versions of the library and of its archive format."""

__version__ = "1.0.0"
FORMAT = 1
