"""Questions to a fitted law: its quantities, intervals, inverses and comparisons."""
