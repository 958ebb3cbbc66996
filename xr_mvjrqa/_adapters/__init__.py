"""Brings data from other clocks and libraries into the form that the analyses take."""
