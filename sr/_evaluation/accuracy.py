"""Exact-structure accuracy: how often R's tree, before any fit, is the true one."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from sr._corpus.pairs import Corpus, Pair
from sr._errors import InputError
from sr._evaluation.intervals import Share
from sr._formula.matrix import from_matrix
from sr._formula.normal import normal_form, signed_columns
from sr._formula.tree import Tree, function_vertices
from sr._predictor.checkpoint import load_checkpoint
from sr._predictor.prediction import Predictor
from sr._reconstructors.base import Reconstructor, admitted
from sr._reconstructors.source import Source
from sr._workers import single_threaded

READINGS = ("asked again", "one pass")
_SIZES = {
    "0–1 vertices": 1,
    "2 vertices": 2,
    "3 vertices": 3,
    "4–5 vertices": 5,
    "6+ vertices": np.inf,
}
_GROUPS = ("all", *_SIZES, "3+ vertices", "never trained on")


class Line(NamedTuple):
    reconstructor: str
    reading: str
    group: str
    pairs: int
    #: By measure.
    network: dict[str, Share]
    prior: dict[str, Share]
    #: Processor time to decode one of the network's matrices, asking included.
    seconds: float

    def as_dict(self) -> dict[str, Any]:
        shares = {"network": self.network, "prior": self.prior}
        return self._asdict() | {
            name: {measure: share._asdict() for measure, share in by_measure.items()}
            for name, by_measure in shares.items()
        }


def evaluate_checkpoint(
    reconstructors: Mapping[str, Reconstructor],
    checkpoint: str | None,
    pairs: int,
    held_out_pairs: int,
    seed: int,
    trees: int,
    on_pair: Callable[[int], None] = lambda count: None,
) -> list[Line]:
    if pairs < 1 or trees < 1:
        raise InputError("There is nothing to measure. Set pairs and trees to 1 or more.")
    network, recipe = load_checkpoint(checkpoint)
    predictor, prior = Predictor(network), Predictor(network, "prior")
    hits: dict[tuple[str, str, str], list[list[dict[str, bool]]]] = defaultdict(list)
    seconds: dict[tuple[str, str], list[float]] = defaultdict(list)
    # The prior knows only the number of variables, so its trees are decoded once for each.
    blind: dict[int, dict[tuple[str, str], tuple[list[Tree], float]]] = {}
    cases = _cases(Corpus(**recipe["corpus"]), pairs, held_out_pairs, seed)
    with single_threaded():
        for count, (pair, groups) in enumerate(cases, start=1):
            variables = pair.X.shape[1]
            if variables not in blind:
                blind[variables] = _decoded(prior(pair.X, pair.y), reconstructors, trees)
            for key, (formulas, spent) in _decoded(
                predictor(pair.X, pair.y), reconstructors, trees
            ).items():
                seconds[key].append(spent)
                both = [_hits(found, pair, trees) for found in (formulas, blind[variables][key][0])]
                for group in groups:
                    hits[*key, group].append(both)
            on_pair(count)

    def shares(cases: tuple[dict[str, bool], ...]) -> dict[str, Share]:
        return {measure: Share.of([case[measure] for case in cases]) for measure in cases[0]}

    lines = []
    for key, spent_each in seconds.items():
        for group in _GROUPS:
            if results := hits[*key, group]:
                ours, control = map(shares, zip(*results))
                lines.append(
                    Line(*key, group, len(results), ours, control, float(np.mean(spent_each)))
                )
    return lines


def _cases(
    corpus: Corpus, pairs: int, held_out: int, seed: int
) -> Iterator[tuple[Pair, list[str]]]:
    """Each pair with the groups that it counts in."""
    stream = corpus.test_pairs(seed)
    for pair in islice(stream, pairs):
        size = function_vertices(pair.formula)
        groups = ["all", next(name for name, most in _SIZES.items() if size <= most)]
        yield (
            pair,
            groups
            + ["3+ vertices"] * (size >= 3)
            + ["never trained on"] * corpus.is_held_out(pair.formula),
        )
    unseen = (pair for pair in islice(stream, 1000 * held_out) if corpus.is_held_out(pair.formula))
    for pair in islice(unseen, held_out if corpus.held_out_share else 0):
        yield pair, ["never trained on"]


def _decoded(
    source: Source, reconstructors: Mapping[str, Reconstructor], count: int
) -> dict[tuple[str, str], tuple[list[Tree], float]]:
    graph, decoded = source.graph, {}
    readings = dict(zip(READINGS, (source, source.one_pass())))
    for name, reconstructor in reconstructors.items():
        for reading, read in readings.items():
            began = time.process_time()
            if count == 1:
                trees = [reconstructor.tree(read, graph.no_edges())]
            else:
                trees = list(reconstructor.trees(read, graph.no_edges(), count))
            spent = time.process_time() - began
            decoded[name, reading] = (
                [from_matrix(admitted(t, graph, reconstructor), graph) for t in trees],
                spent,
            )
    return decoded


def _hits(formulas: list[Tree], pair: Pair, trees: int) -> dict[str, bool]:
    signed = signed_columns(pair.X)
    first, *others = (normal_form(formula, signed) for formula in formulas)
    structures = [formula.structure for formula in (first, *others)]
    hits = {
        "exact": first.structure == pair.formula.structure,
        "edges alone": _edges_alone(first) == _edges_alone(pair.formula),
    }
    counts = sorted({count for count in (10, trees) if 1 < count <= trees})
    return hits | {
        f"among {count}": pair.formula.structure in structures[:count] for count in counts
    }


def _edges_alone(tree: Tree) -> str:
    return f"{tree.head}({','.join(sorted(_edges_alone(edge.child) for edge in tree.edges))})"
