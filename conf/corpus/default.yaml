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
usual_rows: 384       # the descriptors read no more
max_rows: 10000
short_share: 0.3      # tables with fewer than usual_rows
long_share: 0.02      # and with more
# Shares of the tables that have such columns. Any other column spans a factor of 1.6 to 15.
ranges:
  signed: 0.3
  wide: 0.28          # log-spaced
  from_zero: 0.2
  narrow: 0.15        # a factor of 1.12 to 1.6, as temperatures in kelvins
  irregular: 0.2      # a few levels, a grid, a bell curve, or correlated with another
  max_decades: 3.5    # of a wide column
scaled_share: 0.05    # tables in other units; P is blind to units, so a few are enough
max_scale: 1.0e+30
noisy_share: 0.3
max_noise: 0.1        # relative to y; drawn log-uniformly from 1/300 of this
useless_share: 0.1    # the chance of one more column that the law ignores
held_out_share: 0.05  # structures, picked by hash, that training never sees
# Shares of the draws that are not plain laws. The corpus "wide" has some of each.
curve_share: 0.0      # peaks, steps, decays and waves on a baseline, in 6 to 300 noisy rows
measured_share: 0.0   # plain laws of up to three variables, in such rows
brief_share: 0.0      # plain curves, in 6 to 16 such rows
intricate_share: 0.0  # longer laws, with poles, parts used twice and columns in exponents
handbook_share: 0.0   # the handbook's models, in 6 to 300 noisy rows
random_share: 0.0     # random trees of arithmetic and functions, with poles and undefined rows
wild_share: 0.0       # of the tables in such noisy rows, with one wild value
imperfect_share: 0.0  # of all these, with the errors that the search's subproblems have
# Shares of the long laws that also give steps: holes in a formula that is partly right.
spoilt_share: 0.0     # the law, with a part dropped or replaced; up to 8 holes
searched_share: 0.0   # what a short search comes to; as many at each of its turns
# Laws of your own: a text file with one on each line, such as   x, t: a*x*exp(-b*t)
formulas: null
formulas_share: 0.2   # of the draws, if there are any
