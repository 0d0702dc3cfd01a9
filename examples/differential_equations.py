"""Find the equations of predators and prey from their noisy numbers."""

import numpy as np
from scipy.integrate import odeint

from sr import SymbolicODE


def find_rates(numbers, _):
    prey, predators = numbers
    return [1.3 * prey - 0.6 * prey * predators, 0.4 * prey * predators - 1.7 * predators]


t = np.linspace(0, 10, 100)
X = odeint(find_rates, [7, 1], t) * np.random.default_rng(0).normal(1, 0.01, (100, 2))

model = SymbolicODE(max_evaluations=200, random_state=0).fit(t, X)
print([side.expand().evalf(2) for side in model.sympy()])
print(model.simulate([4, 2], [0, 1, 2]).round(1))
