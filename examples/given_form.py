"""Fit a formula of your own, with a bound, and write it for a paper."""

import numpy as np

from sr import SymbolicRegressor

generator = np.random.default_rng(0)
time = np.linspace(0, 6, 80)
swing = generator.normal(1.8 * np.exp(-0.3 * time) * np.cos(4.1 * time), 0.05)

model = SymbolicRegressor(form="A*exp(-gamma*x0)*cos(omega*x0)", bounds="gamma=0:", random_state=0)
print(model.fit(time[:, None], swing).latex(equation=True))
