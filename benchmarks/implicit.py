"""Count the implicit laws and conserved quantities that are found, and the false ones in noise.

Each law of implicit_laws.jsonl gives its columns in u, v and w, which are uniform from 0 to 1, and
in r, which runs from 0 to 1 over its runs. Each column gets noise of a share of its spread. A law
is found if other constants make the answer exact on the clean rows, and it has at most one more.
"""

import json
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.run import Run, Table
from sr import SymbolicRelation
from sr._data.dataset import Dataset
from sr._formula.model import Model, evaluate_expression
from sr._formula.parser import parse_form
from sr._implicit.cloud import Cloud

ROWS, NOISE = 150, 0.01


def attempt(entry: dict) -> dict:
    generator, count = np.random.default_rng(0), max(entry["runs"], 1)
    runs = np.arange(ROWS) % count
    draws = np.column_stack([generator.random((ROWS, 3)), runs / max(count - 1, 1)])
    forms = (parse_form(text, "uvwr").expression for text in entry["columns"].values())
    clean = np.column_stack([evaluate_expression(form, draws) for form in forms])
    X = generator.normal(clean, NOISE * clean.std(axis=0))
    by = X.shape[1] if entry["runs"] else None
    model = SymbolicRelation(random_state=0, by=by)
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


def attempt_noise(seed: int) -> bool:
    """Two to four independent columns of 20 to 200 rows, each of one of five kinds."""
    generator = np.random.default_rng(seed)
    rows = generator.choice([20, 50, 100, 200])
    kinds = generator.normal, generator.uniform, generator.lognormal, generator.exponential
    kinds += (partial(generator.integers, 1, 6),)
    X = np.column_stack([kinds[k](size=rows) for k in generator.integers(5, size=2 + seed % 3)])
    return SymbolicRelation(random_state=seed).fit(X).is_found


def implicit_laws(run: Run) -> Table:
    lines = Path(__file__).with_name("implicit_laws.jsonl").read_text("utf-8").splitlines()
    found = [each["is_found"] for each in run.map("implicit", attempt, map(json.loads, lines))]
    false = run.map("independent columns", attempt_noise, range(100))
    return [
        ["tables", "count", "with a relation found"],
        ["curves, surfaces and conserved quantities", len(found), sum(found)],
        ["independent columns", len(false), sum(false)],
    ]
