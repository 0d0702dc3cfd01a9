"""Give the columns' units, and get each constant's."""

import numpy as np

from sr import SymbolicRegressor

generator = np.random.default_rng(0)
length = generator.uniform(0.2, 2, 20)
period = generator.normal(2.006 * np.sqrt(length), 0.005)

model = SymbolicRegressor(units={"x0": "m", "y": "s"}, max_evaluations=300, random_state=0)
[constant] = model.fit(length[:, None], period).summary()["constants"]
print(f"{constant['value']:.1f} {constant['unit']}")
