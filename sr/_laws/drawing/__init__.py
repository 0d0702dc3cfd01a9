"""Figures, on the axes of matplotlib."""
