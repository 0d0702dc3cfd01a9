"""Name the shape of a short, noisy curve, and give its constants with errors."""

import numpy as np

from sr import SymbolicRegressor

generator = np.random.default_rng(0)
hours = np.linspace(0, 10, 25)
level = generator.normal(7.3 * np.exp(-0.42 * hours), 0.1)

model = SymbolicRegressor(max_evaluations=300, random_state=0).fit(hours[:, None], level)
result = model.summary()
print(result["shapes"][0]["name"])
for constant in result["constants"]:
    print(f"{constant['name']} = {constant['value']:.2f} ± {constant['standard_error']:.2f}")
