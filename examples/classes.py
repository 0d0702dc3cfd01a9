"""Find a formula for the log-odds of a class."""

import numpy as np

from sr import SymbolicClassifier

generator = np.random.default_rng(0)
X = generator.normal(size=(300, 2))
labels = np.where(generator.logistic(3 * X[:, 0] * X[:, 1]) > 0, "alike", "unlike")

model = SymbolicClassifier(max_evaluations=100, random_state=0).fit(X, labels)
print(model.sympy().evalf(2))
print(model.predict([[2, 2], [2, -2]]))
