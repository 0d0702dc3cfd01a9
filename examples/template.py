"""Give the outer shape of a law, and search for its parts."""

import numpy as np

from sr import SymbolicRegressor

generator = np.random.default_rng(0)
X = generator.uniform(1, 4, (200, 2))
y = 2.5 * X[:, 0] ** 2 + np.log(X[:, 1])

model = SymbolicRegressor(template="f(x0) + g(x1)", random_state=0).fit(X, y)
print(model.summary()["parts"])
