"""The paper's experiment: reconstructing random trees from their matrices under uniform noise."""

import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sr._evaluation.intervals import Share
from sr._formula.graph import Graph
from sr._reconstructors.base import Reconstructor
from sr._reconstructors.source import FixedMatrix

#: Numbers of functions. They take turns, since accuracy depends on them more than on anything.
SIZES = range(5, 21)
TABLE_LEVELS = (0.50, 0.52, 0.54, 0.56, 0.58)
FIGURE_LEVELS = (0.0, 0.1, 0.2, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65, 0.7, 0.8, 0.9, 1.0)


class Row(NamedTuple):
    accuracy: dict[float, Share]
    seconds_a_case: float

    def as_dict(self) -> dict[str, Any]:
        accuracy = [{"noise": level, **share._asdict()} for level, share in self.accuracy.items()]
        return {"accuracy": accuracy, "seconds_a_case": self.seconds_a_case}


def draw_case(functions: int, generator: np.random.Generator) -> tuple[Graph, np.ndarray]:
    """A tree that uses all of so many functions, filled breadth first."""
    graph = Graph.of_arities([1, *(1 + generator.binomial(4, 0.2, functions))])
    unused = (1 + generator.permutation(functions)).tolist()
    tree = graph.no_edges()
    for row in [0, *unused]:
        for _ in range(graph.most[row]):
            tree[row, unused.pop(0) if unused else -1] = 1
    return graph, tree


def noise_experiment(
    reconstructors: Mapping[str, Reconstructor], levels: Sequence[float], cases: int, seed: int
) -> dict[str, Row]:
    """Every reconstructor and level gets the same trees and the same noise, scaled."""
    generator = np.random.default_rng(seed)
    hits = np.zeros((len(reconstructors), len(levels), cases), dtype=bool)
    seconds = np.zeros(len(reconstructors))
    for case in range(cases):
        graph, tree = draw_case(SIZES[case % len(SIZES)], generator)
        noise = generator.uniform(-1, 1, tree.shape)
        for step, level in enumerate(levels):
            noisy = tree + level * noise
            source = FixedMatrix(graph, (noisy - noisy.min()) / np.ptp(noisy))
            for index, reconstructor in enumerate(reconstructors.values()):
                began = time.process_time()
                found = reconstructor.tree(source, graph.no_edges())
                seconds[index] += time.process_time() - began
                hits[index, step, case] = np.array_equal(found, tree)
    return {
        name: Row(dict(zip(levels, map(Share.of, hits[index]))), seconds[index] / hits[index].size)
        for index, name in enumerate(reconstructors)
    }
