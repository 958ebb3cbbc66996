"""Finds direct links, by testing what is left of systems once others are accounted for."""
