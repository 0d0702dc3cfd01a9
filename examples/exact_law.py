"""Recover a law of several variables from clean rows."""

import numpy as np

from sr import SymbolicRegressor

generator = np.random.default_rng(0)
mass, other, distance = generator.uniform(1, 5, (3, 200))
force = 6.674 * mass * other / distance**2

model = SymbolicRegressor(random_state=0).fit(np.column_stack([mass, other, distance]), force)
print(model.sympy())
