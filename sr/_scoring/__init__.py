"""The one score by which formulas, noises, round numbers and shared constants are chosen.

    nats(formula) = -log prior(tree) - log Σ over kinds of noise: prior(kind) · evidence(rows)

One more nat makes a formula e times less likely. The lowest wins, and nothing overrules it.
"""
