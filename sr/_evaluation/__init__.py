"""Measuring P and R."""
