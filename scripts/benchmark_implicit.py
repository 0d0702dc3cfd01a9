"""Count the implicit laws and conserved quantities that are found, and the false ones in noise.

Each law of implicit_laws.jsonl gives its columns in u, v and w, which are uniform from 0 to 1, and
in r, which runs from 0 to 1 over its runs. Each column gets noise of a share of its spread. A law
is found if other constants make the answer exact on the clean rows, and it has at most one more.
"""

import argparse
import json
import warnings
from functools import partial
from pathlib import Path

import numpy as np

from sr import SymbolicRelation
from sr._data.dataset import Dataset
from sr._formula.model import Model, evaluate_expression
from sr._formula.parser import parse_form
from sr._implicit.cloud import Cloud
from sr._workers import start_workers

ROWS = 150


def attempt(arguments: argparse.Namespace, entry: dict) -> dict:
    warnings.simplefilter("ignore")
    generator, count = np.random.default_rng(arguments.seed), max(entry["runs"], 1)
    runs = np.arange(ROWS) % count
    draws = np.column_stack([generator.random((ROWS, 3)), runs / max(count - 1, 1)])
    forms = (parse_form(text, "uvwr").expression for text in entry["columns"].values())
    clean = np.column_stack([evaluate_expression(form, draws) for form in forms])
    X = generator.normal(clean, arguments.noise * clean.std(axis=0))
    by = X.shape[1] if entry["runs"] else None
    model = SymbolicRelation(time_limit=arguments.time, random_state=arguments.seed, by=by)
    [law] = model.fit(np.column_stack([X, runs]) if by else X)._laws
    own = law.chosen.uncertainty.model
    varying = own.form.as_independent(*(s for s in own.form.free_symbols if s.name[0] == "x"))[1]
    cloud = Cloud(Dataset([], clean, "", 0 * runs, groups=runs), False, generator)
    fitted = cloud.fit(Model(varying, own.constants[:-1])) if model.is_found else own
    is_exact = (
        model.is_found and np.abs(cloud.find_distances(cloud.lay(fitted))[:ROWS]).max() < 1e-6
    )
    law = law._replace(inputs=tuple(entry["columns"]))
    return {
        "name": entry["name"],
        "is_found": bool(is_exact and len(own.constants) <= entry["constants"] + 1),
        "seconds": round(law.seconds, 1),
        "equation": law.equation(law.chosen),
    }


def attempt_noise(arguments: argparse.Namespace, seed: int) -> bool:
    """Two to four independent columns of 20 to 200 rows, each of one of five kinds."""
    warnings.simplefilter("ignore")
    generator = np.random.default_rng(seed)
    rows = generator.choice([20, 50, 100, 200])
    kinds = generator.normal, generator.uniform, generator.lognormal, generator.exponential
    kinds += (partial(generator.integers, 1, 6),)
    X = np.column_stack([kinds[k](size=rows) for k in generator.integers(5, size=2 + seed % 3)])
    return SymbolicRelation(time_limit=arguments.time, random_state=seed).fit(X).is_found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--noise", type=float, default=0.01)
    parser.add_argument("--time", type=float, default=10.0)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--tables", type=int, default=100, help="of independent columns")
    parser.add_argument("--jobs", type=int, default=-1)
    arguments, found = parser.parse_args(), 0
    lines = Path(__file__).with_name("implicit_laws.jsonl").read_text("utf-8").splitlines()
    with start_workers(arguments.jobs) as workers:
        for result in workers.map(partial(attempt, arguments), list(map(json.loads, lines))):
            found += result["is_found"]
            print(json.dumps(result), flush=True)
        false = sum(workers.map(partial(attempt_noise, arguments), range(arguments.tables)))
    print(json.dumps({"found": found, "none_in_noise": arguments.tables - false}))


if __name__ == "__main__":
    main()
