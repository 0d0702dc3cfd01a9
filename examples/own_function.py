"""Let the search use a function of your own."""

import numpy as np

from sr import SymbolicRegressor

generator = np.random.default_rng(0)
x = generator.uniform(-4, 4, 100)
y = 3 * np.log(1 + np.exp(2 * x))

model = SymbolicRegressor(define="softplus(u) = log(1 + exp(u))", random_state=0)
print(model.fit(x[:, None], y).sympy())  # sympy gets the function written out
