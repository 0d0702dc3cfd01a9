"""Predict with intervals, and ask where to measure next."""

import numpy as np

from sr import SymbolicRegressor

generator = np.random.default_rng(0)
x = np.linspace(1, 3, 10)
y = generator.normal(5.3 * x / (4.1 + x), 0.04)

model = SymbolicRegressor(max_evaluations=300, random_state=0).fit(x[:, None], y)
low, high = model.predict_interval([[2], [10]])
print("widths", (high - low).round(1))
print("measure at", model.suggest({"x0": (1, 10)}, count=1).ravel())
