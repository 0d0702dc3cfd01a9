"""Fit with a loss of your own: here, a prediction that is too low costs nine times as much."""

import numpy as np

from sr import SymbolicRegressor

generator = np.random.default_rng(0)
load = generator.uniform(1, 10, 200)
delay = 3.3 * load * generator.lognormal(0, 0.2, 200)


def pinball(y, prediction):
    return np.where(y > prediction, 9, 1) * np.abs(y - prediction)


model = SymbolicRegressor(loss=pinball, form="a*x0").fit(load[:, None], delay)
print(f"{np.mean(delay <= model.predict(load[:, None])):.1f} of the rows lie below")
