"""From tables to laws."""

import gc
from unittest.mock import patch

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from strategies import SYMBOLS, fitted, points, situation_of, sympy_values

import sr
from sr._data.dataset import Dataset
from sr._fitting import groups
from sr._fitting.fits import Fit, score
from sr._fitting.losses import AutoLoss
from sr._fitting.refitting import refit
from sr._fitting.sample import SampleSet, plain_scales
from sr._formula.symbolic import from_sympy
from sr._formula.tree import evaluate, rooted, variable
from sr._reconstructors.registry import RECONSTRUCTORS
from sr._scoring.verdict import is_patternless
from sr._search.archive import Archive
from sr._search.finalists.choice import Finalist, choose
from sr._search.finalists.final_fits import FinalFitter
from sr._search.finalists.ranking import Ranker
from sr._search.finishing import warm_up
from sr._search.moves import MOVES
from sr._search.moves.ask_again import ask_again
from sr._search.moves.cut_subtree import cut_subtree
from sr._search.problem import pose
from sr._search.search import Search
from sr._search.solve import solve
from sr._search.track import Track
from sr._search.view import View
from sr._settings import Settings
from sr._tuning import vary
from sr._workers import Deadline

x, y, z = SYMBOLS


@pytest.mark.parametrize(
    "law",
    [
        x * y**2 / (4 * sympy.pi * z),
        3 * x / (2 + y),
        z * sympy.exp(-2 * x / y),
        x**2 - 3 * y * z,
        y * sympy.cos(3 * x),
        sympy.sqrt(x**2 + y**2),
    ],
)
def test_exact_laws_come_back_as_they_were_written(law):
    X = 3 * points(rows=300)
    model = fitted(X, sympy_values(law, X))
    assert sympy.simplify(model.sympy() - law) == 0
    assert sympy.count_ops(model.sympy()) <= sympy.count_ops(law)
    assert model.summary()["stopped"] == "law found"


@pytest.mark.parametrize(
    ("change", "law"),
    [
        (lambda X: X * [1e-30, 1e30, 1], 2.5e-7 * x * y**2),
        (lambda X: -X, sympy.sqrt(-x) * y),
        (lambda X: np.round(8 * X - 5), x * y + z),
        (lambda X: X * [1, 0, 1] + [0, 2, 0], z / x),
        (lambda X: X, sympy.Float(4.2)),
        (lambda X: X, sympy.Integer(0)),
    ],
)
def test_awkward_tables_give_the_law(change, law):
    X = change(points(rows=100))
    model = fitted(X, sympy_values(law, X))
    np.testing.assert_allclose(model.predict(2 * X), sympy_values(law, 2 * X), rtol=1e-9)
    assert model.sympy().free_symbols == law.free_symbols


@pytest.mark.parametrize("relative", [False, True])
def test_noise_is_not_fitted(relative):
    X = points(rows=300)
    values = 7.7 * X[:, 0] ** 2 / X[:, 1]
    noise = 0.02 * np.random.default_rng(0).normal(size=300) * (values if relative else 5)
    coefficient, rest = fitted(X, values + noise, max_evaluations=400).sympy().as_coeff_Mul()
    assert rest == x**2 / y
    assert float(coefficient) == pytest.approx(7.7, rel=0.01)


def test_the_front_trades_error_for_complexity():
    X = points(rows=200)
    values = np.sinh(2 * X[:, 0]) * np.floor(3 * X[:, 1])
    model = fitted(X, values, max_evaluations=300)
    front = model.front()
    assert len(front) > 2
    assert sum(member["chosen"] for member in front) == 1
    assert (np.diff([member["complexity"] for member in front]) > 0).all()
    assert (np.diff([member["rmse"] for member in front]) < 0).all()
    for index, member in enumerate(front):
        errors = model.predict(X, index) - values
        assert member["rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)))
        assert member["r2"] == pytest.approx(1 - np.mean(errors**2) / values.var(), abs=1e-9)


def test_a_time_limit_too_short_for_any_search_still_gives_a_formula():
    X = points(rows=100)
    model = fitted(X, np.floor(4 * X[:, 0]), time_limit=1e-6)
    assert model.summary()["stopped"] == "time limit"
    assert np.isfinite(model.predict(X)).all()


def test_the_fitter_of_intervals_is_compiled_before_the_clock_starts():
    with patch.object(groups, "solve_steps", wraps=groups.solve_steps) as solve_steps:
        warm_up.__wrapped__(None)
    assert solve_steps.called


@given(st.integers(0, 10**6))
def test_the_bar_turns_away_no_fit_that_the_archive_must_keep(seed):
    generator = np.random.default_rng(seed)
    sizes, (errors, costs) = generator.integers(22, 28, 120), generator.random((2, 120))
    fits = [Fit(rooted(variable(i)), *each) for i, each in enumerate(zip(errors, sizes, costs))]
    archive = Archive(fits[0])
    for fit in fits[1:]:
        archive.add(fit)
    expected = set(sorted(fits, key=lambda fit: fit.cost)[:16])
    for size in set(sizes):
        alike = sorted((fit for fit in fits if fit.size == size), key=lambda fit: fit.error)
        expected |= set(alike[: 3 if size <= 24 else 1])
    assert set(archive.fits) == expected
    assert not any(archive.bar.has_place_for(fit) for fit in set(fits) - expected)


def test_wild_rows_do_not_set_the_weights_of_a_search():
    generator = np.random.default_rng(0)
    X = 10 ** generator.uniform(-1, 1, (1000, 2))
    table = Dataset(["a", "b"], X, "y", X[:, 0] ** 3 * abs(generator.standard_cauchy(1000)))
    track = Search(pose(table, Settings(guess="c*a^3"))).track
    track.turn = 0
    with np.errstate(all="ignore"):
        track.ask(generator)
    assert len(track.keeper.sample) == 1000
    np.testing.assert_array_equal(track.keeper.sample.scales, track.view.sample.scales)


def test_a_formula_that_fails_on_an_unseen_row_gives_way_to_the_next():
    X = points(rows=50)[:, :1] - 0.3
    values = np.sqrt(np.abs(X[:, 0]))
    table = Dataset(["x"], X, "y", values)
    problem = pose(table, Settings(loss="squared"))
    view = View.of(table, problem.loss, 1)
    sample = view.sample
    front = Archive(refit(from_sympy(sympy.Float(1), SYMBOLS), sample))
    front.add(refit(from_sympy(x + 0.5, SYMBOLS), sample)._replace(cost=-100))
    front.add(score(from_sympy(sympy.sqrt(x), SYMBOLS), 1e-10, 50))
    with np.errstate(all="ignore"):
        finisher = FinalFitter(Ranker(problem, view, front, np.random.default_rng(0)), Deadline())
        formulas, choice, *_ = choose(finisher.list_finalists(Deadline()), X)
    assert formulas[choice].r2 > 0.8


@pytest.mark.parametrize(
    ("costs", "support", "winner"), [((0, 1, 2), 0.3, 0), ((0, 1, 2), 1.2, 1), ((3, 2, 1), 0, 2)]
)
def test_the_lowest_score_wins_but_a_constant_must_beat_all_others_together(costs, support, winner):
    X = np.linspace(1, 9, 40)[:, None]
    table = Dataset(["x"], X, "y", np.random.default_rng(0).normal(X[:, 0] ** 0.8, 0.5))
    formulas = [solve(pose(table, Settings(form=f))).chosen for f in ("a", "a*x^b", "a*x + b")]
    finalists = [Finalist(formula, cost, None) for formula, cost in zip(formulas, costs)]
    assert choose(finalists, X, support).winner.formula is formulas[winner]


class Always(sr.Reconstructor):
    """Whatever the matrix says: a power of the first variable."""

    def tree(self, source, fixed):
        tree, names = np.zeros_like(fixed), source.graph.names
        tree[0, names.index("product")] = 1
        tree[names.index("product"), names.index("x0")] = 3
        return tree


def test_without_the_search_a_fit_retunes_exponents_but_adds_no_edge():
    X = points(rows=100)
    assert fitted(X, X[:, 0] ** 3, search=False, reconstructor=Always()).sympy() == x**3
    model = fitted(X, X[:, 0] ** 3 * X[:, 1], search=False, reconstructor=Always())
    assert all(model.sympy(index).free_symbols <= {x} for index in range(len(model.front())))


def test_without_the_search_at_most_100_trees_are_fitted():
    X = points(rows=100)
    summary = fitted(X, np.floor(4 * X[:, 0]) / X[:, 1], search=False).summary()
    assert 50 < summary["evaluations"] <= 100
    assert summary["stopped"] == "all trees fitted"


@pytest.mark.parametrize("name", RECONSTRUCTORS)
def test_every_reconstructor_finds_a_law(name):
    X = points(rows=100)
    assert fitted(X, X[:, 0] / X[:, 2] ** 2, reconstructor=name).sympy() == x / z**2


@pytest.mark.slow
def test_a_search_fits_all_the_likeliest_trees_though_it_puts_some_off(monkeypatch):
    def list_fitted(**options):
        structures.clear()
        fitted(table, np.sin(np.exp(a) * b + c**2) / (c + np.log(a + b)), handbook=False, **options)
        return set(structures)

    def record(track, proposal, room):
        proposal, spent = drop_seen(track, proposal, room)
        structures.extend(tree.structure for tree in proposal.trees)
        return proposal, spent

    table, structures = np.random.default_rng(0).uniform(1, 2, (200, 3)), []
    (a, b, c), drop_seen = table.T, Track.drop_seen
    monkeypatch.setattr(Track, "drop_seen", record)
    likeliest = list_fitted(search=False)
    assert not likeliest <= list_fitted(max_evaluations=40)
    with patch.dict(MOVES, {ask_again: 1e9}):
        assert likeliest <= list_fitted(max_evaluations=250)


def test_a_fit_leaves_the_garbage_collector_as_it_was():
    before, table = gc.get_threshold(), np.linspace(1, 2, 30)[:, None]
    fitted(table, 3 * table[:, 0], max_evaluations=1)
    assert gc.get_threshold() == before


def test_a_hole_holds_what_makes_the_formula_right():
    X = points(rows=100)
    values = sympy_values(x * sympy.exp(y) / (1 + z**2), X)
    sample = SampleSet(X, values, plain_scales(values), frozenset())
    formula = from_sympy(x / (1 + z), SYMBOLS)
    situation = situation_of(sample, formula)
    with np.errstate(all="ignore"):
        holes = list(filter(None, (cut_subtree(situation) for _ in range(20))))
    assert len(holes) > 12
    for rows, _, frame, unit, *_ in holes:
        filled = evaluate(frame, np.column_stack([rows.X, rows.y * unit]))
        np.testing.assert_allclose(
            filled, sympy_values(x * sympy.exp(y) / (1 + z**2), rows.X), 1e-6
        )


def test_residuals_tell_noise_from_a_missing_term_and_absolute_noise_from_relative():
    X = points(rows=400)
    values, noise = X[:, 0] ** 3, 0.01 * np.random.default_rng(0).normal(size=400)

    def sample(y):
        return SampleSet(X, y, plain_scales(y), frozenset())

    assert is_patternless(X, values, noise)
    assert not is_patternless(X, values, noise + 0.02 * np.sin(9 * X[:, 1]))
    assert np.ptp(AutoLoss().find_scales(sample(values + noise), values)) == 0
    relative = AutoLoss().find_scales(sample(values * (1 + noise)), values) * values
    assert relative.max() < 1.2 * relative.min()


@pytest.mark.parametrize(("digits", "is_warned"), [(17, True), (6, False)])
def test_a_faint_pattern_is_an_approximation_unless_the_file_has_cut_digits_off(digits, is_warned):
    X = points(rows=200)
    exact = 2 * X[:, 0] + 1e-7 * np.sin(3 * X[:, 0])
    model = fitted(X, np.array([float(f"{value:.{digits}g}") for value in exact]), form="a*x0")
    assert any("approximation" in text for text in model.summary()["warnings"]) == is_warned


def test_fits_that_workers_have_checked_give_the_law():
    X, law = 3 * points(rows=300), x * y / (1 + z**2) + sympy.sqrt(x + 2 * z)
    with vary(late_turn=-2):
        model = fitted(X, sympy_values(law, X))
    np.testing.assert_allclose(model.predict(2 * X), sympy_values(law, 2 * X), rtol=1e-8)
