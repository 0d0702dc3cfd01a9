"""The way from a table to its law: P, R, the fit and the loop around them. Start at solve.py."""
