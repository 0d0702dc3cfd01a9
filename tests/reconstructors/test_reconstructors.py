import subprocess
import sys
from collections import Counter
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sr
from sr._evaluation.noise import SIZES, draw_case, noise_experiment
from sr._formula.graph import ABSENT, Graph
from sr._formula.matrix import to_matrix
from sr._formula.primitives import CLASSES
from sr._predictor.prediction import Predictor
from sr._reconstructors.draws import drawn_trees
from sr._reconstructors.exact import Exact
from sr._reconstructors.registry import RECONSTRUCTORS
from sr._reconstructors.scores import gains
from sr._reconstructors.source import FixedMatrix

TABLE_1 = np.array(
    [
        [0.2, 0.7, 0.5, 0.4, 0.5, 0.3, 0.2],
        [0.3, 0.2, 1.0, 0.8, 0.6, 0.3, 0.7],
        [0.3, 0.2, 0.0, 0.0, 0.1, 0.5, 0.5],
        [0.1, 0.4, 0.0, 0.5, 0.9, 0.2, 0.5],
        [0.3, 0.0, 0.3, 0.5, 0.0, 0.8, 0.6],
        [0.3, 0.3, 0.4, 0.1, 0.5, 0.4, 0.4],
    ]
)
ARITIES = [1, 3, 1, 1, 2, 1]
every_method = pytest.mark.parametrize("name", RECONSTRUCTORS)
paper_graphs = st.lists(st.integers(1, 3), max_size=4).map(lambda a: Graph.of_arities([1, *a]))
SMALL = [{"sum": 1, "product": 1}, {"sum": 1, "exp": 2}, {"sum": 2, "sin": 1}]
formula_graphs = st.builds(Graph.of_formulas, st.sampled_from(SMALL), st.integers(1, 2))


@st.composite
def sources(draw, graphs=paper_graphs | formula_graphs):
    """With ties and all-zero rows."""
    graph = draw(graphs)
    generator = np.random.default_rng(draw(st.integers(0, 10**6)))
    levels = draw(st.sampled_from([1, 2, 4, 10**6]))
    edges = np.round(generator.random(graph.shape) * levels) / levels
    edges[generator.random(graph.rows) < draw(st.sampled_from([0, 0.4, 1]))] = 0
    return FixedMatrix(graph, edges)


def all_trees(graph):
    """By brute force: every choice of parents, with every choice of leaves."""
    leaves = range(graph.rows, graph.shape[1])
    subsets = [s for size in range(len(leaves) + 1) for s in combinations(leaves, size)]
    for parents in product([None, *range(graph.rows)], repeat=graph.rows - 1):
        used = [0]
        for row in used:
            used += [child for child, parent in enumerate(parents, 1) if parent == row]
        if len(used) != graph.rows - parents.count(None):
            continue

        def fits(row, chosen, parents=parents):
            count = parents.count(row) + len(chosen)
            enough = count >= graph.least[row] or (graph.fixed_arities and chosen)
            return enough and count <= graph.most[row] and graph.allowed[row, list(chosen)].all()

        for choice in product(*([s for s in subsets if fits(row, s)] for row in used)):
            tree = graph.no_edges()
            for row, chosen in zip(used, choice):
                tree[row, [*chosen, *(c for c, p in enumerate(parents, 1) if p == row)]] = 1
            yield tree


def ranked_scores(source, k):
    graph = source.graph
    worth = gains(graph, source.matrix().edges, graph.no_edges())
    best = {}
    for tree in all_trees(graph):
        if tree[:, : graph.rows].sum() >= k:
            key = graph.signature(tree)
            best[key] = max(best.get(key, -np.inf), worth[tree > 0].sum())
    return worth, sorted(best.values(), reverse=True)


@every_method
@settings(max_examples=25)
@given(source=sources())
def test_every_tree_is_admissible(name, source):
    graph, method = source.graph, RECONSTRUCTORS[name]
    assert graph.admits(method.tree(source, graph.no_edges()))
    for generator in (None, np.random.default_rng(0)):
        trees = list(method.trees(source, graph.no_edges(), 3, generator))
        assert 1 <= len(trees) == len(set(map(graph.signature, trees))) <= 3
        assert all(map(graph.admits, trees))


@given(sources(), st.integers(0, 4))
def test_exact_and_the_k_best_agree_with_brute_force(source, k):
    graph = source.graph
    k = min(k, graph.rows - 1)
    worth, expected = ranked_scores(source, k)
    best = Exact(k=k).tree(source, graph.no_edges())
    assert worth[best > 0].sum() == pytest.approx(expected[0], abs=1e-5)
    found = [worth[tree > 0].sum() for tree in Exact(k=k).trees(source, graph.no_edges(), 12)]
    assert found == pytest.approx(expected[:12], abs=1e-6)


def test_the_k_best_rank_exponent_classes():
    graph = Graph.of_formulas({"product": 1}, 1)
    edges = np.array([[0, 0.999, 0, 0], [0, 0, 0, 0.999]])
    classes = np.zeros((*graph.shape, CLASSES))
    classes[..., [4, 2, 1]] = 0.6, 0.3, 0.1
    for name in ("exact", "beam"):
        trees = RECONSTRUCTORS[name].trees(FixedMatrix(graph, edges, classes), graph.no_edges(), 3)
        assert [tree[1, 3] for tree in trees] == [5, 3, 2]


def test_draws_follow_the_probabilities():
    graph = Graph.of_formulas({"product": 1}, 2)
    source = FixedMatrix(graph, np.array([[0, 0.7, 0, 0.3, 0], [0, 0, 0, 1, 0.2]]))
    generator = np.random.default_rng(0)
    draws = (next(drawn_trees(source, graph.no_edges(), 1, generator)) for _ in range(1500))
    edges = Counter(int(tree.sum()) for tree in draws)
    shares = [edges[count] / 1500 for count in (1, 2, 3)]
    assert shares == pytest.approx([0.3, 0.7 * 0.8, 0.7 * 0.2], abs=0.03)


@every_method
def test_a_clean_matrix_of_a_formula_gives_it_back(name, corpus, pairs):
    if name == "handbook":
        pytest.skip("it gives only listed trees, which tests/handbook checks")
    for pair in pairs[:12]:
        graph = corpus.graph(pair.X.shape[1])
        truth = to_matrix(pair.formula, graph)
        classes = np.eye(CLASSES)[np.maximum(truth - 1, 0)]
        source = FixedMatrix(graph, np.where(truth > 0, 0.99, 1e-4), classes)
        assert np.array_equal(RECONSTRUCTORS[name].tree(source, graph.no_edges()), truth)


@every_method
def test_fixed_edges_are_kept_on_the_networks_matrices(name, network, pairs):
    for pair in pairs[:2]:
        source = Predictor(network)(pair.X, pair.y)
        truth, fixed = to_matrix(pair.formula, source.graph), source.graph.no_edges()
        for row in source.graph.reached(truth)[:2]:
            fixed[row] = np.where(truth[row], truth[row], ABSENT)
        tree = RECONSTRUCTORS[name].tree(source, fixed)
        assert source.graph.admits(tree)
        decided = fixed.any(axis=1)
        assert np.array_equal(tree[decided], truth[decided])


def test_exact_reads_the_papers_table_1():
    expected = np.zeros((6, 7), dtype=int)
    expected[[0, 1, 1, 1, 2, 3, 4, 4, 5], [1, 2, 3, 6, 6, 4, 5, 6, 6]] = 1
    assert np.array_equal(sr.reconstruct(TABLE_1, ARITIES, method="exact"), expected)
    spanning = [t for t in all_trees(Graph.of_arities(ARITIES)) if t[:, :6].sum() == 5]
    assert len(spanning) == 286


def test_k_lets_exact_leave_functions_out():
    matrix = np.array([[0, 0.9, 0.1, 0.1], [0, 0, 0.1, 0.9], [0, 0.1, 0, 0.1]])
    assert sr.reconstruct(matrix, [1, 1, 1], "exact")[:, :3].sum() == 2
    assert sr.reconstruct(matrix, [1, 1, 1], "exact", k=1).tolist() == [
        [0, 1, 0, 0],
        [0, 0, 0, 1],
        [0] * 4,
    ]


def test_the_prize_and_k_decide_how_far_kmst_reaches():
    matrix = np.array([[0, 0.4, 0, 0.1], [0.4, 0, 0.4, 0.1], [0, 0.4, 0, 0.1]])
    assert sr.reconstruct(matrix, [1, 1, 1], "kmst")[:, :3].sum() == 0
    assert sr.reconstruct(matrix, [1, 1, 1], "kmst", prize=0.9)[:, :3].sum() == 2
    assert sr.reconstruct(matrix, [1, 1, 1], "kmst", k=2)[:, :3].sum() == 2


def test_exact_says_when_optimality_is_unproved():
    with pytest.warns(RuntimeWarning, match="unproved"):
        tree = sr.reconstruct(TABLE_1, ARITIES, "exact", time_limit=0)
    assert tree[:, :6].sum() == 5


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ((TABLE_1[:, :6], ARITIES), {}, "shape"),
        (([[1, 2], [3]], [1]), {}, "rectangle"),
        ((np.where(TABLE_1 == 0.9, np.nan, TABLE_1), ARITIES), {}, "NaN at row 3, column 4"),
        ((TABLE_1, ARITIES[1:]), {}, "5 arities for 6 rows"),
        ((TABLE_1, [1, 0, 1, 1, 2, 1]), {}, "admit no tree"),
        ((TABLE_1, [2, 3, 1, 1, 2, 1]), {}, "root"),
        ((TABLE_1, ARITIES, "kruskal"), {}, "kmst-bfs"),
        ((TABLE_1, ARITIES, "exact"), {"k": 6}, "0 to 5"),
        ((TABLE_1, ARITIES, "prim"), {"prize": 0.5}, "takes no prize"),
    ],
)
def test_bad_input_names_its_cause(arguments, options, cause):
    with pytest.raises(ValueError, match=cause):
        sr.reconstruct(*arguments, **options)


def test_an_inadmissible_tree_from_a_users_reconstructor_is_refused():
    class Empty(sr.Reconstructor):
        def tree(self, source, fixed):
            return fixed

    with pytest.raises(ValueError, match="Empty returned"):
        sr.reconstruct(TABLE_1, ARITIES, Empty())


def test_reconstruct_imports_no_torch():
    code = "import sr, sys; sr.reconstruct([[0, 1]], [1]); sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_experiments_trees_use_every_function():
    generator = np.random.default_rng(0)
    for functions in SIZES:
        graph, tree = draw_case(functions, generator)
        assert graph.admits(tree)
        assert len(graph.reached(tree)) == graph.rows == functions + 1


def test_the_experiment_ranks_the_methods_as_the_paper_does():
    names = ("kmst", "bfs", "prim", "assignment")
    rows = noise_experiment({name: RECONSTRUCTORS[name] for name in names}, [0.58], 800, seed=1)
    shares = [row.accuracy[0.58].value for row in rows.values()]
    assert shares == pytest.approx([0.10, 0.40, 0.57, 0.92], abs=0.07)
