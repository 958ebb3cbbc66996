"""The labelled analyses, one to a module."""
