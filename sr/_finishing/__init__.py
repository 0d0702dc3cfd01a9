"""From a front of fits to the result: finished formulas, the choice, and its warnings."""
