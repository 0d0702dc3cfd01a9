"""Ask for a curve that rises and starts at zero."""

import numpy as np

from sr import SymbolicRegressor

generator = np.random.default_rng(0)
dose = np.linspace(1, 10, 12)
effect = generator.normal(9.3 * dose / (2.7 + dose), 0.2)

model = SymbolicRegressor(increasing=True, through="x0=0,y=0", max_evaluations=300, random_state=0)
print(model.fit(dose[:, None], effect).predict([[0], [5]]).round())
