"""Keep noise in an input from flattening a slope."""

import numpy as np

from sr import SymbolicRegressor

generator = np.random.default_rng(0)
truth = generator.uniform(-2, 2, 400)
x, y = generator.normal(truth, 0.5), generator.normal(3 * truth, 0.2)

for input_sigma in (None, 0.5):
    model = SymbolicRegressor(form="a*x0").fit(x[:, None], y, np.full(400, 0.2**-2), input_sigma)
    print(model.sympy().evalf(2))
