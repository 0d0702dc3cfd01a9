"""Symbolic regression by tree reconstruction."""

__version__ = "0.1.0"
