"""Warnings, settings and argument checks that every layer may use."""
