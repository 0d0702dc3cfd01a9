"""Find the mean of counts, many of which are zero."""

import numpy as np

from sr import SymbolicRegressor

generator = np.random.default_rng(0)
depth = generator.uniform(0, 8, 200)
counts = generator.poisson(23 * np.exp(-0.8 * depth))

model = SymbolicRegressor(loss="poisson", max_evaluations=100, random_state=0)
print(model.fit(depth[:, None], counts).summary()["shapes"][0]["name"])
