import json
from pathlib import Path

import numpy as np
import pytest
from strategies import SAMPLES

from sr._evaluation import recovery
from sr._evaluation.equivalence import verdict
from sr._evaluation.suites import read_suite
from sr._formula.parser import parse_form

SUITE = SAMPLES / "suite.jsonl"
QUICK = ["--evaluations", 20, "--rows", 100, "--jobs", 1]


@pytest.mark.parametrize(
    ("formula", "noise", "expected"),
    [
        ("3*x1/(2 + x1)", 0, "recovered"),
        ("3 - 6/(x1 + 2)", 0, "recovered"),
        ("3.001*x1/(2.002 + x1)", 0.01, "recovered"),
        ("3*x1/(161/80 + x1)", 0.01, "recovered"),
        ("3*x1/(2.1 + x1)", 0, "inaccurate"),
        ("1.003*x1^0.586", 0.01, "approximation"),
        ("3*x1/(2 + x1) + sin(x1)^2 + cos(x1)^2 - 1 + 1e-30*exp(x1)", 0, "too long"),
    ],
)
def test_only_the_law_itself_is_recovered(formula, noise, expected):
    assert verdict(parse_form(formula, ["x1"]).expression, read_suite(SUITE)[0], noise) == expected


def test_rows_keep_to_their_ranges():
    X, y = read_suite(SUITE)[1].table(500, 0)
    assert 1e-3 <= np.abs(X[:, 0]).min() < 2e-3 < 5 < -X[:, 0].min() <= 10
    assert set(X[:, 1]) == {1, 2, 3, 4}
    np.testing.assert_allclose(y, X[:, 0] / X[:, 1] ** 2)


def test_a_suite_is_run_and_a_stopped_run_goes_on(sr, monkeypatch):
    whole = json.loads(sr("bench", "recovery", SUITE, *QUICK, "--json").out)
    assert [result["outcome"] for result in whole["results"]] == [
        "recovered",
        "recovered",
        "inaccurate",
    ]
    Path("run.json").write_bytes((SAMPLES / "recovery-1.json").read_bytes())  # the first two
    attempt, attempted = recovery._attempt, []
    monkeypatch.setattr(
        recovery, "_attempt", lambda *task: attempted.append(task) or attempt(*task)
    )
    out = sr("bench", "recovery", SUITE, *QUICK, "--save", "run.json").out
    assert "2 of 3 recovered" in out
    assert len(attempted) == 1
    assert sr("bench", "recovery", SUITE, "--save", "run.json", "--jobs", 1).refused(
        "Name a new file"
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("3*x1/", "3*x7/", "x7"),
        ("3*x1/", "__import__('os')/", "character"),
        ('"low": 1,', '"low": 9,', "range is empty"),
        ('"variables"', '"columns"', "line 1"),
        ('"ratio"', '"saturation"', "two problems"),
    ],
)
def test_a_bad_suite_is_refused(sr, old, new, cause):
    Path("s.jsonl").write_text(SUITE.read_text().replace(old, new))
    assert sr("bench", "recovery", "s.jsonl").refused(cause)
