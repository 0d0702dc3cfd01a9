"""The loop around P, R and the fit, the front that it keeps, and the choice."""
