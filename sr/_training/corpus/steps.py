"""Steps towards a law: holes in formulas that are partly right, each with what belongs in it.

The formulas are spoilt copies of the law, or those that a real search has come to. The holes are
cut as the search cuts them. Knowing the law, one can try each of its parts in each hole.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import combinations
from typing import NamedTuple

import numpy as np

from sr._data.dataset import Dataset
from sr._fitting.fits import Fit
from sr._fitting.refitting import refit
from sr._fitting.sample import SampleSet, Scaling
from sr._formula.normal import normal_form
from sr._formula.primitives import FUNCTIONS, PRODUCT, SUM
from sr._formula.symbolic import column_symbols, to_sympy
from sr._formula.tree import (
    ONE,
    Edge,
    Tree,
    columns,
    evaluate,
    places,
    replace_subtree,
    rooted,
    substitute,
    variable,
    vertex,
)
from sr._search.checking import fit_and_check
from sr._search.moves.cut_parent import draw_cuts
from sr._search.moves.subproblem import Cut, Situation, Subproblem
from sr._search.problem import pose
from sr._search.proposing import propose
from sr._search.search import Search
from sr._settings import Settings
from sr._tuning import TUNING

_GAIN = 10  # times less error than the formulas so far, which makes an answer a step
_RECORDED_CANDIDATES = 300
_MOST_ARGUMENTS = 5  # of a sum or product whose every subset is tried


class Step(NamedTuple):
    cut: Cut
    #: The part of the law that belongs in the hole, in the hole's columns; None if none does.
    answer: Tree | None


def repair_spoilt_law(
    X: np.ndarray, y: np.ndarray, law: Tree, generator: np.random.Generator
) -> Iterator[Step]:
    """Drop or replace a part or two of a law, refit the rest, and cut holes in that."""
    scaling = Scaling.of(X, y)
    sample = scaling.sample(X, y).at_most(TUNING.checking_rows, generator)
    tree = law = scaling.apply(law, sample.signed)
    for _ in range(generator.integers(1, 3)):
        tree = normal_form(_spoil(tree, generator), sample.signed)
    parent = refit(tree, sample, 20)
    if parent.error < math.inf and columns(parent.tree):
        situation = Situation(parent.tree, sample, generator, sample, 1.0, (), X.shape[1])
        yield from label_cuts(
            situation._replace(least_error=parent.error), law, lambda _: parent.error
        )


def record_search(
    X: np.ndarray, y: np.ndarray, law: Tree, generator: np.random.Generator
) -> Iterator[Step]:
    """Search for a law for a while, and give the holes that are open to it at each turn."""
    symbols = column_symbols(X.shape[1])
    data, expression = Dataset(list(map(str, symbols)), X, "y", y), to_sympy(law, symbols)
    search = Search(pose(data, Settings(None, _RECORDED_CANDIDATES, handbook=False)))
    for track, (proposer, question) in search.ask():
        if question.moves and not question.is_noisy:
            situation = proposer.get().situate(question)._replace(generator=generator)
            with suppress(KeyError, ValueError):  # the search has dropped one of its columns
                own = track.view.to_tree(expression)
                yield from label_cuts(situation, own, track.archive.bar.error_at)
        [(_, job)] = search.drop_seen([(track, propose(proposer, question))])
        if search.keep(track, fit_and_check(*job)) or search.evaluations >= _RECORDED_CANDIDATES:
            return


def _spoil(formula: Tree, generator: np.random.Generator) -> Tree:
    """Drop a term or factor, or put a line or another function in a function's place."""
    spots = [(path, tree) for path, tree in places(formula) if path and tree.edges]
    if not spots:
        return formula
    path, tree = spots[generator.integers(len(spots))]
    if tree.head in (SUM, PRODUCT):
        lost = generator.integers(len(tree.edges))
        spoilt = vertex(tree.head, [*tree.edges[:lost], *tree.edges[lost + 1 :], Edge(ONE)])
    elif generator.random() < 0.5:
        spoilt = vertex(SUM, [*tree.edges, Edge(ONE)])
    else:
        spoilt = vertex(str(generator.choice(list(FUNCTIONS)[:5])), tree.edges)
    return replace_subtree(formula, path, spoilt)


def label_cuts(situation: Situation, law: Tree, to_beat: Callable[[int], float]) -> Iterator[Step]:
    """Cut holes in a situation's parents, and find the part of the law that belongs in each.

    `to_beat` gives the least error so far of the formulas up to a size.
    """
    sample, parts = situation.sample, list(_list_parts(law))
    noise = refit(law, sample, 0).error
    for cut in draw_cuts(situation) if noise < math.inf else ():
        fits = (
            (refit(normal_form(cut.hole.fill(answer), sample.signed), sample, 8), answer)
            for answer in _find_likeliest_parts(parts, cut.hole)
        )
        steps = [pair for pair in fits if _is_step(pair[0], noise, to_beat(pair[0].size))]
        yield Step(cut, min(steps, key=lambda pair: pair[0].cost)[1] if steps else None)


def _is_step(fit: Fit, noise: float, to_beat: float) -> bool:
    is_open = to_beat > 1.2 * noise + TUNING.nearly_exact
    return is_open and _GAIN * (fit.error - noise) < to_beat - noise


def _list_parts(law: Tree) -> Iterator[Tree]:
    """Every subtree, and every choice among the terms of a sum or the factors of a product."""
    for path, tree in places(law):
        if path and tree.head in (SUM, PRODUCT) and len(tree.edges) <= _MOST_ARGUMENTS:
            for count in range(1 + (tree.head == SUM), len(tree.edges)):
                yield from (vertex(tree.head, some) for some in combinations(tree.edges, count))
        if path and tree != ONE:
            yield tree


def _find_likeliest_parts(parts: list[Tree], hole: Subproblem) -> list[Tree]:
    """The few that go best with what a hole must hold, each scaled to it."""
    rows = hole.sample
    own = [each.column for each in hole.inputs] or list(range(rows.X.shape[1]))
    renumbered = {column: variable(place) for place, column in enumerate(own)}
    found = {}
    for part in (rooted(each) for each in parts):
        if (read := set(columns(part))) and read <= renumbered.keys():
            part = substitute(part, [renumbered.get(c, ONE) for c in range(max(read) + 1)])
            scale, miss = _regress(evaluate(part, rows.X), rows)
            if miss < 0.5:
                found[miss] = rooted(part.edges[0].child, scale)
    return [found[miss] for miss in sorted(found)[: TUNING.trials]]


def _regress(values: np.ndarray, rows: SampleSet) -> tuple[float, float]:
    """The slope of y against some values, and the share of its variance that a line leaves."""
    weights = np.square(rows.scales / (1 + np.abs(rows.y)))
    weights /= weights.sum()
    u, y = values - weights @ values, rows.y - weights @ rows.y
    slope = weights @ (u * y) / (weights @ u**2)
    return float(slope), float(weights @ (y - slope * u) ** 2 / (weights @ y**2))
