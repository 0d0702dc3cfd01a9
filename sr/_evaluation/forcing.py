"""What a source says of each edge while it is led along the true tree."""

from typing import NamedTuple

import numpy as np

from sr._formula.graph import ABSENT, OPEN, PRESENT
from sr._reconstructors.scores import clipped, undecided
from sr._reconstructors.source import Source


class Forced(NamedTuple):
    #: To name the truth: the length of a code that answers each question with these probabilities.
    bits: float
    #: For each question, of an edge.
    probabilities: np.ndarray
    answers: np.ndarray


def forced(source: Source, truth: np.ndarray) -> Forced:
    """Row by row and column by column; a source that changes is asked again after each edge.

    Where one argument is wanted, the edges are alternatives; else each is a yes or a no.
    """
    graph = source.graph
    fixed, states, rows, spans = graph.no_edges(), [], [], []
    for row in graph.reached(truth):
        ends = [] if graph.most[row] == 1 else (np.flatnonzero(truth[row]) + 1).tolist()
        for end in dict.fromkeys([*ends, graph.shape[1]]):
            states.append(fixed.copy())
            rows.append(row)
            spans.append((fixed[row] == OPEN) & (np.arange(graph.shape[1]) < end))
            fixed[row, :end] = np.where(truth[row, :end], truth[row, :end], ABSENT)
    edges, classes = source.rows(np.array(states), np.array(rows))

    bits, asked = 0.0, []
    for state, row, span, odds, by_class in zip(states, rows, spans, clipped(edges), classes):
        columns = np.flatnonzero(span & undecided(graph, state)[row])
        odds, is_there = odds[columns], truth[row, columns] > 0
        if graph.most[row] == 1:
            bits -= np.log2(odds[is_there].sum() / odds.sum())
        else:
            bits -= np.log2(np.where(is_there, odds, 1 - odds)).sum()
        if graph.has_exponents[row]:
            taken = columns[is_there]
            bits -= np.log2(clipped(by_class[taken, truth[row, taken] - PRESENT])).sum()
        asked.append((odds.astype(np.float32), is_there))
    return Forced(float(bits), *map(np.concatenate, zip(*asked)))
