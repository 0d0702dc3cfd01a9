# Vertices of each primitive in the graph. 0 leaves a function out.
slots:
  sum: 6
  product: 10
  exp: 3
  log: 2
  sin: 3
  cos: 3
  tanh: 1
  arcsin: 1
  arctan: 1
  abs: 1
max_variables: 10
max_vertices: 12      # sums, products and functions in one law
min_rows: 5
max_rows: 384         # the descriptors read no more
short_share: 0.3      # tables with fewer than max_rows
noisy_share: 0.3
max_noise: 0.1        # relative to y; drawn log-uniformly from 1/300 of this
useless_share: 0.1    # the chance of one more column that the law ignores
held_out_share: 0.05  # structures, picked by hash, that training never sees
