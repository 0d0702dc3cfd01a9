from itertools import islice
from pathlib import Path

import numpy as np
from strategies import SAMPLES

from sr._corpus.store import read_shard
from sr._formula.matrix import to_matrix
from sr._formula.primitives import FUNCTIONS
from sr._formula.tree import (
    evaluate,
    function_vertices,
    is_power_product,
    substituted,
    variable,
    walk,
)


def test_the_mix_is_mostly_more_than_products_of_powers(corpus):
    pairs = list(islice(corpus.test_pairs(0), 2000))  # those of `sr evaluate`
    assert np.mean([is_power_product(pair.formula) for pair in pairs]) <= 0.25
    assert np.mean([function_vertices(pair.formula) >= 4 for pair in pairs]) >= 0.4
    assert {pair.X.shape[1] for pair in pairs} == set(range(1, 11))
    assert {edge.child.head for pair in pairs for _, edge in walk(pair.formula)} >= set(FUNCTIONS)


def test_y_is_the_formulas_value(pairs):
    for X, y, formula, noise in pairs:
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
        assert corpus.is_held_out(substituted(pair.formula, reversed_columns))
    assert not any(corpus.is_held_out(p.formula) for p in islice(corpus.training_pairs(0), 300))


def test_generate_writes_pairs_with_their_matrices(sr, corpus):
    assert sr("generate", "pairs=12", "seed=4").status == 0
    [path] = Path("data/corpus").iterdir()
    header, stored = read_shard(path)
    assert (header["format"], header["seed"], len(stored)) == (1, 4, 12)
    for index, (pair, drawn) in enumerate(zip(stored, corpus.training_pairs("4 shard 0"))):
        assert pair.formula == drawn.formula
        assert np.array_equal(pair.X, drawn.X)
        matrix = to_matrix(pair.formula, corpus.graph(pair.X.shape[1]))
        assert np.array_equal(np.load(path)[f"M{index}"], matrix)


def test_generate_does_not_overwrite_another_corpus(sr):
    sr("generate", "pairs=3")
    assert sr("generate", "pairs=3", "seed=1").refused("another corpus")


def test_bad_overrides_are_refused(sr):
    assert sr("generate", "pears=3").refused("pears")
    assert sr("generate", "pairs=many").refused("pairs", "number")
    assert sr("generate", "+corpus.slots.erf=1").refused("erf", "tanh")


def test_a_corpus_of_format_1_opens():
    _, stored = read_shard(SAMPLES / "corpus-1" / "shard-00000.npz")
    assert len(stored) == 4
    for X, y, formula, _ in stored:
        np.testing.assert_allclose(evaluate(formula, X), y, 1e-9, 1e-12)
