"""Readies systems for tests of direct links, and takes out of them what others explain."""
