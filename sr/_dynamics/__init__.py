"""Differential equations from time series. Start at solve.py."""
