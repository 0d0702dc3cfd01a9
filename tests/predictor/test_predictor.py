import json

import numpy as np
import pytest
import safetensors.torch
import torch
from strategies import SAMPLES

from sr._config import load_config
from sr._data.expansion import Expansion
from sr._errors import InputError
from sr._formula.graph import ABSENT, PRESENT
from sr._predictor.checkpoint import SHIPPED, load_checkpoint, save_checkpoint
from sr._predictor.descriptors import describe
from sr._predictor.prediction import Predictor
from sr._training.corpus.pairs import Corpus


@pytest.fixture
def table():
    X = np.random.default_rng(0).uniform(1, 4, (500, 3))
    return X, X[:, 0] ** 2 / (X[:, 1] + 3 * X[:, 2])


def matrix(network, X, y, name="network"):
    return Predictor(network, name)(X, y).matrix().edges


def test_the_order_of_the_rows_does_not_matter(network, table):
    X, y = table
    order = np.random.default_rng(1).permutation(len(y))
    assert np.array_equal(matrix(network, X, y), matrix(network, X[order], y[order]))


def test_the_scale_of_a_column_does_not_matter(network, table):
    X, y = table
    scaled = matrix(network, X * [1e-30, 7.3, 1e30], y * 1e-12)
    np.testing.assert_allclose(scaled, matrix(network, X, y), atol=0.01)


def test_permuting_columns_permutes_the_matrix(network, table):
    X, y = table
    before, after = matrix(network, X, y), matrix(network, X[:, [2, 0, 1]], y)
    np.testing.assert_allclose(after[:, -3:], before[:, -3:][:, [2, 0, 1]], atol=0.01)
    np.testing.assert_allclose(after[:, :-3], before[:, :-3], atol=0.01)


def test_the_prior_ignores_the_data_and_the_network_does_not(network, table):
    X, y = table
    other = X.sum(axis=1)
    assert np.array_equal(matrix(network, X, y, "prior"), matrix(network, X, other, "prior"))
    assert np.abs(matrix(network, X, y) - matrix(network, X, other))[0].max() > 0.8


def test_the_priors_first_row_holds_the_corpus_frequencies(network, pairs):
    chosen = [pair for pair in pairs if pair.X.shape[1] == 3]
    source = Predictor(network, "prior")(chosen[0].X, chosen[0].y)
    for head in ("sum", "product"):
        share = np.mean([pair.formula.edges[0].child.head == head for pair in chosen])
        assert source.matrix().edges[0, source.graph.names.index(head)] == pytest.approx(
            share, abs=0.12
        )


def test_asking_again_settles_which_variables_go_together(network):
    X = np.random.default_rng(0).uniform(1, 4, (400, 4))
    for a, b, c, d in ((0, 1, 2, 3), (0, 2, 1, 3), (0, 3, 1, 2)):
        source = Predictor(network)(X, X[:, a] * X[:, b] + X[:, c] * X[:, d])
        total, product, first = map(source.graph.names.index, ("sum", "product", "x0"))
        given = source.ranks.argmin()  # the first product is the one with this variable
        fixed = source.graph.no_edges()
        fixed[[0, total]] = ABSENT
        fixed[[0, total, total, product], [total, product, product + 1, first + given]] = PRESENT
        row = source.matrix(fixed).edges[product, first:]
        assert set(np.flatnonzero(row > 0.5)) == ({a, b} if given in (a, b) else {c, d})


def test_the_answer_is_the_same_whichever_slot_is_used(network, table):
    source = Predictor(network)(*table)
    rows = []
    for slot in source.graph.names.index("product") + np.array([0, 4]):
        fixed = source.graph.no_edges()
        fixed[0, slot] = PRESENT
        rows.append(source.matrix(fixed).edges[slot, source.graph.rows :])
    np.testing.assert_allclose(*rows, atol=1e-6)


@pytest.mark.parametrize("variables", [1, 10])
@pytest.mark.parametrize("kind", ["zeros", "two levels", "three rows", "huge"])
def test_awkward_tables_give_probabilities(network, variables, kind):
    X = np.random.default_rng(0).normal(size=(3 if kind == "three rows" else 50, variables))
    X = {"zeros": 0 * X, "two levels": 1.0 * (X > 0), "huge": 1e200 * X}.get(kind, X)
    edges = matrix(network, X, X.sum(axis=1))
    assert ((edges >= 0) & (edges <= 1)).all()


def test_descriptors_find_plain_powers():
    X = np.random.default_rng(0).uniform(1, 4, (300, 3)) - [0, 0, 2]
    described = describe(X, 5 * X[:, 0] ** 1.5 / X[:, 1] * X[:, 2] ** 2)
    np.testing.assert_allclose(described.exponents[:, 0], [1.5, -1, 2], atol=1e-4)


def test_an_expansions_gradient_is_that_of_a_polynomial():
    a, b = columns = np.random.default_rng(0).uniform(0.2, 1, (2, 200))
    expansion = Expansion(columns, False, np.ones(200))
    fit = expansion.fit(a**2 * b + b, np.ones(200))
    np.testing.assert_allclose(
        expansion.gradient(fit.coefficients), [2 * a**2 * b, a**2 * b + b], atol=1e-5
    )


def test_the_shipped_checkpoint_carries_its_recipe_in_conf():
    recipe, config = load_checkpoint().recipe, load_config("train", ["recipe=stage-8"])
    assert recipe.pop("steps_taken") == config["trainer"]["max_steps"]
    assert Corpus(**recipe.pop("corpus")) == Corpus(**config.pop("corpus"))
    recipe.pop("start_from")  # the stage before, wherever its file was
    assert recipe == {k: value for k, value in config.items() if k not in ("output", "start_from")}


def test_a_checkpoint_round_trips(tmp_path):
    save_checkpoint(tmp_path / "copy", load_checkpoint())
    assert (tmp_path / "copy").read_bytes() == SHIPPED.read_bytes()


@pytest.mark.parametrize("run", ["run-1", "run-2", "run-3"])
def test_a_checkpoint_of_each_format_gives_the_matrix_that_it_gave(table, run):
    network = load_checkpoint(SAMPLES / run / "model.safetensors").network
    np.testing.assert_allclose(
        matrix(network, *table), np.load(SAMPLES / run / "matrix.npy"), atol=2e-3
    )


def test_files_that_are_no_checkpoint_are_refused(tmp_path):
    path = tmp_path / "model"
    torch.save({"weights": torch.zeros(3)}, path)
    pickled = path.read_bytes()
    newer = safetensors.torch.save({"weights": torch.zeros(3)}, {"sr": json.dumps({"format": 5})})
    cases = [
        (pickled, "damaged"),
        (SHIPPED.read_bytes()[:-99], "damaged"),
        (b"", "damaged"),
        (newer, "newer"),
    ]
    for content, cause in cases:
        path.write_bytes(content)
        with pytest.raises(InputError, match=cause):
            load_checkpoint(path)
