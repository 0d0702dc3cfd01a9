"""Generated pairs of a sample set and the formula behind it."""
