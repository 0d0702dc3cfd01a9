"""A trained network takes more slots and layers, and predicts as before."""

import numpy as np
import pytest
from strategies import points

from sr._predictor.checkpoint import load_checkpoint
from sr._predictor.context import name_features, name_vertices, widths
from sr._predictor.growth import grow
from sr._predictor.network import Network
from sr._predictor.prediction import Predictor
from sr._reconstructors.registry import get_reconstructor


def test_each_feature_has_a_name_of_its_own(network):
    graph = network.graph(3)
    assert tuple(len(set(names)) for names in name_features(graph)) == widths(graph)


@pytest.mark.parametrize("reads_profiles", [False, True])
def test_a_grown_network_gives_the_same_probabilities_and_tree(network, reads_profiles):
    if not reads_profiles:
        weights, sizes = network.state_dict(), network.sizes | {"profile": 0}
        network = Network(network.slots, network.max_variables, **sizes).eval()
        network.load_state_dict({name: weights[name] for name in network.state_dict()})
    slots = {"erf": 2, **network.slots, "exp": 5, "sinh": 1}
    larger = {"layers": 7, "rounds": 4, "profile": 48, "terms": 96}
    grown = Network(slots, 12, **network.sizes | larger).eval()
    grow(network, grown)
    X = points(rows=200)
    before, after = (
        Predictor(each)(X, X[:, 0] * np.exp(-X[:, 1]) / (1 + X[:, 2])) for each in (network, grown)
    )
    kept = [name_vertices(after.graph).index(vertex) for vertex in name_vertices(before.graph)]
    columns = [*kept, *range(after.graph.rows + 1, after.graph.shape[1])]
    assert after.matrix().edges[np.ix_(kept[:-1], columns)] == pytest.approx(
        before.matrix().edges, abs=1e-4
    )
    assert np.delete(after.matrix().edges, columns, axis=1).max() < 1e-3
    first, second = (
        each.graph.signature(get_reconstructor("beam").tree(each, each.graph.no_edges()))
        for each in (before, after)
    )
    assert first == second


def test_fine_tuning_adds_a_primitive(sr):
    short = ["trainer.max_steps=2", "batches.batch_size=4", "data.workers=0"]
    short += ["data.validation_pairs=4", "trainer.precision=32-true"]
    short += [f"corpus.{name}_share=0" for name in ("searched", "spoilt", "handbook")]
    assert sr("train", "recipe=finetune", "+corpus.slots.erf=1", *short).status == 0
    assert load_checkpoint("runs/finetune/model.safetensors").network.slots["erf"] == 1
    fewer = sr("train", "recipe=finetune", "corpus.slots.exp=1", "output=fewer", *short)
    assert fewer.refused("lower none")
