"""Find one law for several runs, in which only the amplitude differs."""

import numpy as np

from sr import SymbolicRegressor

generator = np.random.default_rng(0)
run = np.repeat([0, 1, 2, 3], 8)
time = np.tile(np.linspace(0, 5, 8), 4)
level = generator.normal(np.array([2.3, 3.4, 5.2, 7.7])[run] * np.exp(-0.6 * time), 0.03)

model = SymbolicRegressor(by=1, max_evaluations=100, random_state=0)
model.fit(np.column_stack([time, run]), level)
print(model.sympy())
print(model.sympy(group=3))
