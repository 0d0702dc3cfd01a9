"""The corpus of steps, and the guide that learns from it."""

from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
import sympy
from strategies import SAMPLES, SYMBOLS, situation_of, sympy_values

from sr._config import load_config
from sr._fitting.refitting import refit
from sr._fitting.sample import SampleSet, plain_scales
from sr._formula.normal import normal_form
from sr._formula.symbolic import from_sympy
from sr._formula.tree import evaluate
from sr._predictor.checkpoint import load_network
from sr._predictor.prediction import Predictor
from sr._search.moves.cut_parent import cut_parent, draw_cuts
from sr._training.corpus.pairs import NO_ANSWER, Corpus
from sr._training.corpus.steps import label_cuts, record_search
from sr._training.corpus.store import read_shard

x, y, z = SYMBOLS
X = np.random.default_rng(0).uniform(1, 4, (300, 3))
LAW = x * z + 2 * sympy.sin(3 * y)


def tree_of(expression):
    return normal_form(from_sympy(expression, SYMBOLS))


def situate(parent):
    values = sympy_values(LAW, X)
    sample = SampleSet(X, values, plain_scales(values))
    fit = refit(tree_of(parent), sample)
    return situation_of(sample, fit.tree)._replace(least_error=fit.error)


@pytest.fixture(scope="module")
def steps_corpus():
    return Corpus(**load_config("generate", ["corpus=steps"])["corpus"])


def test_a_step_is_labelled_with_the_part_that_is_missing():
    situation = situate(x * z + sympy.log(y))
    steps = [
        step
        for _ in range(4)
        for step in label_cuts(situation, tree_of(LAW), lambda _: situation.least_error)
    ]
    answered = [step for step in steps if step.answer]
    assert 0 < len(answered) < len(steps)
    for (hole, _), answer in answered:
        assert "sin" in answer.structure
        assert refit(normal_form(hole.fill(answer)), situation.sample).error < 1e-3


def test_the_law_itself_has_no_step_left():
    situation = situate(LAW)
    steps = list(label_cuts(situation, tree_of(LAW), lambda _: situation.least_error))
    assert steps
    assert not any(step.answer for step in steps)


def test_a_recorded_search_gives_the_same_holes_for_one_seed():
    law = x + sympy.cos(y / sympy.log(y**2 * z + x))
    first, again = (
        list(islice(record_search(X, sympy_values(law, X), tree_of(law), generator), 5))
        for generator in (np.random.default_rng(0), np.random.default_rng(0))
    )
    assert len(first) == 5
    assert [step.cut.setting for step in first] == [step.cut.setting for step in again]


def test_steps_are_stored_with_their_settings_and_never_tested_on(sr, steps_corpus):
    options = ["corpus=steps", "corpus.searched_share=0", "corpus.spoilt_share=1", "pairs=40"]
    assert sr("generate", *options, "--jobs", 1).status == 0
    steps = [pair for pair in read_shard(Path("data/corpus/shard-00000.npz"))[1] if pair.setting]
    assert {pair.formula == NO_ANSWER for pair in steps} == {False, True}
    assert not any(pair.setting for pair in islice(steps_corpus.test_pairs(0), 50))


@pytest.mark.parametrize("family", ["handbook_share", "random_share"])
def test_each_new_family_holds_its_formula(steps_corpus, family):
    shares = {key: 0.0 for key in vars(steps_corpus) if key.endswith("_share")}
    for pair in islice(replace(steps_corpus, **shares | {family: 1.0}).test_pairs(0), 25):
        misses = evaluate(pair.formula, pair.X) - pair.y
        assert np.std(misses) <= (3 * pair.noise + 1e-6) * np.abs(pair.y).max()


def test_the_guide_prefers_the_hole_where_the_fault_is(network):
    predictor, situation = Predictor(network), situate(x * z + sympy.log(y))

    def judge(cut):
        rows = cut.hole.sample
        return predictor(rows.X, rows.y).measure_distance(cut.setting)[:4].sum()

    def covers_the_fault(hole):
        return "x1" not in hole.frame.structure

    steered = [cut_parent(situation._replace(judge=judge)) for _ in range(12)]
    blind = [cut.hole for _ in range(12) for cut in draw_cuts(situation)]
    assert (
        np.mean([*map(covers_the_fault, steered)]) > np.mean([*map(covers_the_fault, blind)]) + 0.2
    )


def test_only_a_network_with_a_guide_steers(network):
    assert Predictor(network).steers
    assert not Predictor(network, "prior").steers
    assert not Predictor(load_network(SAMPLES / "run-3" / "model.safetensors")).steers
