"""How often `--model` without starts fits as well as from the true constants.

Each record gets simulated tables with 3 % noise, and constants from all over their ranges.
"""

import argparse
import warnings
from collections.abc import Iterator

import numpy as np

from sr import SymbolicRegressor
from sr._errors import InputError
from sr._fitting.fitter import descend_model
from sr._fitting.named import NamedFit, NamedFitter
from sr._fitting.sample import SampleSet
from sr._formula.model import Model
from sr._handbook.named import NamedModel, Summand
from sr._handbook.records import Record, list_built_in

_ROWS, _NOISE = 60, 0.03


def simulate(record: Record, generator: np.random.Generator) -> tuple[SampleSet, Model]:
    """A table in random units, and the model that it follows."""
    named = NamedModel([Summand(record, tuple(range(len(record.inputs))))])
    while True:
        X = np.column_stack(list(_draw_columns(record, generator)))
        nominal = SampleSet(X, generator.uniform(1, 10, _ROWS), np.ones(_ROWS))
        ranges = NamedFitter(nominal, generator).list_ranges(named)
        assert ranges is not None
        constants = [each.draw(generator.random()) for each in ranges]
        truth = NamedFit(named, np.array(constants), ranges, 0.0, 0.0, 0.0).to_model()
        # Each amplitude makes a term of about the same size, mostly a positive one.
        is_linear = np.isnan(constants)
        terms = truth.with_constants(np.where(is_linear, 1.0, constants)).values_and_slopes(X)[1]
        sizes = generator.uniform(0.3, 1, len(ranges)) * generator.choice([1, 1, -1], len(ranges))
        truth = truth.with_constants(np.where(is_linear, sizes / np.abs(terms).max(0), constants))
        values = truth.values(X)
        noise = _NOISE * (values.std() if record.inputs else abs(values[0]))
        if np.isfinite(truth.constants).all() and 1e-9 * np.abs(values).max() < noise < np.inf:
            return SampleSet(X, generator.normal(values, noise), np.ones(_ROWS)), truth


def _draw_columns(record: Record, generator: np.random.Generator) -> Iterator[np.ndarray]:
    for name in record.inputs or ["x"]:
        unit = 10 ** generator.uniform(-1, 2)
        low, high = record.within.get(name, (generator.choice([0, unit / 3]), unit))
        yield low + (high - low) * generator.uniform(0.01, 0.99, _ROWS)


def fits_as_well(record: Record, seed: int) -> bool:
    """Whether its sum of squares is within one row's worth of that from the true constants."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        rows, truth = simulate(record, np.random.default_rng([seed, *record.key.encode()]))
        best = descend_model(truth, rows).values(rows.X)
        found = SymbolicRegressor(model=record.key, loss="squared", random_state=0)
        try:
            ours = found.fit(rows.X, rows.y).predict(rows.X)
        except InputError:
            return False
    return bool(np.square(ours - rows.y).sum() < np.square(best - rows.y).sum() * (1 + 1 / _ROWS))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("keys", nargs="*", help="by default, all records")
    parser.add_argument("--tables", type=int, default=20)
    arguments, counts = parser.parse_args(), []
    for record in (each for each in list_built_in() if not each.is_complex):
        if record.key in (arguments.keys or [record.key]):
            counts.append(sum(fits_as_well(record, seed) for seed in range(arguments.tables)))
            if counts[-1] < arguments.tables:
                print(f"{record.key}: {counts[-1]} of {arguments.tables}", flush=True)
    good = sum(count >= 0.95 * arguments.tables for count in counts)
    share = sum(counts) / len(counts) / arguments.tables
    print(f"{share:.1%} of all tables; {good} of {len(counts)} records reach 95 %")


if __name__ == "__main__":
    main()
