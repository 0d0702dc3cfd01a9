# The default corpus with what people measure, and with what the search asks.
defaults:
  - default
max_vertices: 14
curve_share: 0.18
measured_share: 0.04
intricate_share: 0.06
imperfect_share: 0.08
