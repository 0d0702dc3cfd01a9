"""How well the handbook's models are fitted and proposed, on tables that are simulated from them.

Each table has 60 rows with 3 % noise, and constants from all over their ranges.
"""

import warnings
from contextlib import suppress
from functools import partial

import numpy as np

from benchmarks.run import Run, Table, format_share
from sr import SymbolicRegressor
from sr._errors import InputError
from sr._fitting.fitter import descend_model
from sr._fitting.sample import SampleSet
from sr._formula.model import Model
from sr._handbook.named import find_record
from sr._handbook.records import Record, list_built_in
from sr._predictor.checkpoint import load_network
from sr._predictor.prediction import PREDICTORS, Predictor
from sr._reconstructors.handbook import Handbook
from sr._training.corpus.named_models import draw_model
from sr._training.corpus.terms import DeadEndError

_ROWS, _NOISE = 60, 0.03
_TABLES, _RANKED_TABLES = 10, 4  # for each record


def simulate(record: Record, seed: int) -> tuple[SampleSet, Model]:
    """A table in random units, and the model that it follows."""
    generator = np.random.default_rng([seed, *record.key.encode()])
    while True:
        X = np.column_stack(
            [_draw_column(record, name, generator) for name in record.inputs or "x"]
        )
        with suppress(DeadEndError), np.errstate(all="ignore"):
            values = (truth := draw_model(record, X, generator)).values(X)
            noise = _NOISE * (values.std() if record.inputs else abs(values[0]))
            if 1e-9 * np.abs(values).max() < noise < np.inf:
                return SampleSet(X, generator.normal(values, noise), np.ones(_ROWS)), truth


def _draw_column(record: Record, name: str, generator: np.random.Generator) -> np.ndarray:
    unit = 10 ** generator.uniform(-1, 2)
    low, high = record.within.get(name, (generator.choice([0, unit / 3]), unit))
    return low + (high - low) * generator.uniform(0.01, 0.99, _ROWS)


def fits_as_well(record: Record, seed: int) -> bool:
    """Whether its sum of squares is within one row's worth of that from the true constants."""
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        rows, truth = simulate(record, seed)
        best = descend_model(truth, rows).values(rows.X)
        found = SymbolicRegressor(model=record.key, loss="squared", random_state=0)
        try:
            ours = found.fit(rows.X, rows.y).predict(rows.X)
        except InputError:
            return False
    return bool(np.square(ours - rows.y).sum() < np.square(best - rows.y).sum() * (1 + 1 / _ROWS))


def count_fits(key: str) -> int:
    record = find_record(key, list_built_in())
    return sum(fits_as_well(record, seed) for seed in range(_TABLES))


def named_fits(run: Run) -> Table:
    keys = [each.key for each in list_built_in() if not each.is_complex]
    counts = run.map("named fits", count_fits, keys)
    header = ["models", "tables", "fitted as well as from the true constants"]
    return [header, [len(counts), _TABLES * len(counts), format_share(np.mean(counts) / _TABLES)]]


def count_proposals(name: str, key: str) -> int:
    """The tables for which the true model is among the first ten that the handbook proposes."""
    record, predictor = find_record(key, list_built_in()), Predictor(load_network(None), name)
    tables = (simulate(record, seed)[0] for seed in range(_RANKED_TABLES))
    ranked = (Handbook().rank(predictor(rows.X, rows.y))[:10] for rows in tables)
    return sum(any(named[0].record is record for named in first) for first in ranked)


def named_ranks(run: Run) -> Table:
    keys = [each.key for each in list_built_in() if each.inputs and not each.is_complex]
    counts = [run.map(f"ranks {n}", partial(count_proposals, n), keys) for n in PREDICTORS]
    shares = (format_share(np.mean(each) / _RANKED_TABLES) for each in counts)
    return [["tables", "with P", "with the prior"], [_RANKED_TABLES * len(counts[0]), *shares]]
