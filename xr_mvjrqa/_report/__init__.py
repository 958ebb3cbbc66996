"""A result in words: the methods paragraph."""
