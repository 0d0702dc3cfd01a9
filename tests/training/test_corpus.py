from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from strategies import SAMPLES

from sr._config import load_config
from sr._formula.matrix import to_matrix
from sr._formula.tree import (
    ONE,
    Edge,
    evaluate,
    function_vertices,
    is_power_product,
    rooted,
    substitute,
    variable,
    vertex,
    walk,
)
from sr._training.corpus.ambiguity import fits_a_simpler_formula
from sr._training.corpus.pairs import Corpus
from sr._training.corpus.store import read_shard


def test_the_mix_is_mostly_more_than_products_of_powers(corpus):
    pairs = list(islice(corpus.test_pairs(0), 2000))  # those of `sr evaluate`
    assert np.mean([is_power_product(pair.formula) for pair in pairs]) <= 0.25
    assert np.mean([function_vertices(pair.formula) >= 4 for pair in pairs]) >= 0.4
    assert {pair.X.shape[1] for pair in pairs} == set(range(1, 11))
    assert {edge.child.head for pair in pairs for _, edge in walk(pair.formula)} >= set(
        corpus.slots
    )


def test_y_is_the_formulas_value(pairs):
    for X, y, formula, noise, _ in pairs:
        if not noise:
            np.testing.assert_allclose(evaluate(formula, X), y, 1e-6, 1e-9 * np.abs(y).max())


def test_a_seed_gives_the_same_pairs_and_training_others(corpus):
    first, again, training = (
        next(stream)
        for stream in (corpus.test_pairs(3), corpus.test_pairs(3), corpus.training_pairs(3))
    )
    assert np.array_equal(first.y, again.y)
    assert not np.array_equal(first.y, training.y)


def test_held_out_structures_are_never_trained_on_under_any_numbering(corpus, pairs):
    held_out = [pair for pair in pairs if corpus.is_held_out(pair.formula)]
    assert len(held_out) > 5
    for pair in held_out:
        reversed_columns = [variable(column) for column in range(pair.X.shape[1])][::-1]
        assert corpus.is_held_out(substitute(pair.formula, reversed_columns))
    assert not any(corpus.is_held_out(p.formula) for p in islice(corpus.training_pairs(0), 300))


def test_generate_writes_pairs_with_their_matrices(sr, corpus):
    assert sr("generate", "pairs=12", "--jobs", 1, "seed=4").status == 0
    [path] = Path("data/corpus").iterdir()
    header, stored = read_shard(path)
    assert (header["format"], header["seed"], len(stored)) == (2, 4, 12)
    for index, (pair, drawn) in enumerate(zip(stored, corpus.training_pairs("4 shard 0"))):
        assert pair.formula == drawn.formula
        assert np.array_equal(pair.X, drawn.X)
        matrix = to_matrix(pair.formula, corpus.graph(pair.X.shape[1]))
        assert np.array_equal(np.load(path)[f"M{index}"], matrix)


def test_generate_does_not_overwrite_another_corpus(sr):
    sr("generate", "--jobs", 1, "pairs=3")
    assert sr("generate", "--jobs", 1, "pairs=3", "seed=1").refused("another corpus")


def test_bad_overrides_are_refused(sr):
    assert sr("generate", "pears=3").refused("pears")
    assert sr("generate", "pairs=many").refused("pairs", "number")
    assert sr("generate", "+corpus.slots.zeta=1").refused("zeta", "tanh")


def test_a_corpus_of_format_1_opens():
    _, stored = read_shard(SAMPLES / "corpus-1" / "shard-00000.npz")
    assert len(stored) == 4
    for X, y, formula, *_ in stored:
        np.testing.assert_allclose(evaluate(formula, X), y, 1e-9, 1e-12)


def test_tables_come_in_every_length_and_unit(corpus):
    pairs = list(islice(corpus.test_pairs(0), 2000))
    rows, sizes = [len(pair.y) for pair in pairs], [np.abs(pair.X).max() for pair in pairs]
    assert min(rows) < 8 < 5000 < max(rows) <= 10_000
    assert min(sizes) < 1e-20 < 1e20 < max(sizes)


def test_a_term_that_the_noise_hides_makes_a_pair_unfit_for_training():
    generator = np.random.default_rng(0)
    X = generator.uniform(1, 2, (50, 1))
    for size, is_hidden in ((1e-3, True), (3.0, False)):
        formula = rooted(vertex("sum", [Edge(ONE, size), Edge(variable(0))]))
        y = generator.normal(evaluate(formula, X), 0.05)
        assert fits_a_simpler_formula(X, y, formula, 0.05) == is_hidden


def test_a_users_laws_join_the_corpus(tmp_path):
    (tmp_path / "mine.txt").write_text("# growth\nt, n: a*n*tanh(b*t)^2/(c + n)  # saturating\n")
    overrides = [f"corpus.formulas={tmp_path / 'mine.txt'}", "corpus.held_out_share=1"]
    pairs = islice(Corpus(**load_config("generate", overrides)["corpus"]).training_pairs(0), 200)
    ours = [pair for pair in pairs if "sum(1,x1)^-1,tanh(x0)^2,x1" in pair.formula.structure]
    assert len(ours) > 5
    assert all(np.allclose(evaluate(p.formula, p.X), p.y) for p in ours if not p.noise)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("a*x", "variables"),
        ("x: a*(x", "character 3"),
        ("x: tanh(x) + tanh(a*x)", "slots"),
        ("#", "no formula"),
    ],
)
def test_a_law_that_cannot_be_used_is_refused(sr, line, cause):
    Path("mine.txt").write_text(line)
    assert sr("generate", "corpus.formulas=mine.txt", "--jobs", 1).refused(cause)
