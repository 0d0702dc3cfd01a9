"""Formulas of all the columns that are constant: implicit laws and conserved quantities."""
