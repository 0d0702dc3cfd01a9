"""The view without a table's wild rows, where it has the lower score."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, islice

import numpy as np

from sr._data.outliers import LEAST_ROWS
from sr._fitting.covariance import find_far_row
from sr._fitting.judging import touch_tree
from sr._fitting.refitting import refit
from sr._fitting.sample import SampleSet
from sr._formula.normal import normal_form
from sr._formula.primitives import SUM
from sr._formula.template import replace_part
from sr._formula.tree import ONE, Tree, rooted, split_root, split_terms, vertex
from sr._growing.pruning import prune
from sr._growing.regression import add_columns
from sr._scoring.evidence import Tangent
from sr._scoring.noise.wild import Wild
from sr._scoring.trees import measure
from sr._search.archive import Archive
from sr._search.view import View
from sr._tuning import TUNING

_STEPS = 10
#: Over all the formulas that are tried. A few rows seldom steer the search in a long table.
_JUDGED_ROWS = 4000


def find_tame_view(view: View, archive: Archive) -> View | None:
    """None unless some formula with other wild rows beats all of them on the view's own rows."""
    is_open = view.loss.is_wary or not view.loss.is_robust
    if not is_open or len(view.data.y) < LEAST_ROWS or archive.best.error <= TUNING.exact:
        return None
    robust = replace(view, loss=view.loss.allow_mishaps())
    rows = view.sample.at_most(TUNING.checking_rows, np.random.default_rng(0))
    most, best = max(_JUDGED_ROWS // len(view.y), 1), archive.best.tree
    trees = [fit.tree for fit in archive.leaders[:most]]
    starts = [*trees, *_drop_each_term(best, rows)][:most]
    trimmed = [refit(tree, rows.with_trimming(), _STEPS).tree for tree in starts]
    views = ((robust.drop_outliers(t), t) for t in (*trimmed, *_fit_without_far_row(best, rows)))
    offers = [(_score(*each), each[0]) for each in views if (each[0].trusted != view.trusted).any()]
    nats, tame = min(offers, key=lambda offer: offer[0], default=(math.inf, view))
    return tame if nats < math.inf and all(nats < _score(view, tree) for tree in trees) else None


def _fit_without_far_row(tree: Tree, rows: SampleSet) -> Iterator[Tree]:
    """Without a row that a formula follows anywhere: what is left of it, and plain regression."""
    far = find_far_row(touch_tree(tree, rows).slopes, rows.scales) if rows.is_plain else None
    if far is not None:
        others = rows.take(np.arange(len(rows)) != far)
        yield prune(refit(tree, others), others, TUNING.pruning_trials).tree
        yield from (fit.tree for fit in islice(add_columns(rooted(ONE), others), TUNING.trials))


def _drop_each_term(tree: Tree, rows: SampleSet) -> Iterator[Tree]:
    """Any one term of a formula may be there only to serve a wild row."""
    parts = split_root(tree)[: len(rows.template.parts) if rows.template else 1]
    for part, terms in enumerate(map(split_terms, parts)):
        for others in combinations(terms, len(terms) - 1) if len(terms) > 1 else ():
            shorter = normal_form(rooted(vertex(SUM, others)), rows.signed)
            yield replace_part(tree, part, shorter)


def _score(view: View, tree: Tree) -> float:
    """The nats of a formula on the rows that a view trusts, and of the others as mishaps."""
    fit, data, unit = view.make_judge(view.sample).score(tree).fit, view.data, view.scaling.target
    if view.trusted.all() or fit.cost == math.inf:
        return fit.cost
    values = view.find_values(fit.tree)
    scales = view.loss.weigh_rows(data, values, measure(tree).numbers).sample.scales
    if not np.array_equal(scales > 0, view.trusted):
        return math.inf
    return Wild(Tangent.flat(data.X, data.y / unit, values / unit, scales), fit.cost).nats
