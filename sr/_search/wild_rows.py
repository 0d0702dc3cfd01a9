"""The view without a table's wild rows, where it has the lower score."""

import math
from dataclasses import replace

import numpy as np

from sr._fitting.refitting import refit
from sr._formula.tree import Tree
from sr._scoring.noise.wild import price_wild_rows
from sr._scoring.trees import measure
from sr._search.archive import Archive
from sr._search.view import View
from sr._tuning import TUNING

_STEPS = 10
#: Over all the formulas that are tried. A few rows seldom steer the search in a long table.
_JUDGED_ROWS = 4000


def find_tame_view(view: View, archive: Archive) -> View | None:
    """None unless some formula with wild rows beats the best one on all rows."""
    is_open = view.sample.is_plain and not view.loss.is_robust
    if not is_open or archive.best.error <= TUNING.exact:
        return None
    robust = replace(view, loss=view.loss.allow_mishaps())
    rows = view.sample.at_most(TUNING.checking_rows, np.random.default_rng(0)).with_leniency()
    # A mishap may spare a formula some terms, but is no excuse for a longer one that misses rows.
    judges = [fit for fit in archive.leaders if fit.size <= archive.best.size]
    judges = judges[: max(_JUDGED_ROWS // len(view.y), 1)]
    offers = (_tame(robust, refit(fit.tree, rows, _STEPS).tree) for fit in judges)
    cost, tame = min(offers, key=lambda offer: offer[0])
    judge = view.make_judge(view.sample)
    is_cheaper = cost < math.inf and all(cost < judge.score(fit.tree).fit.cost for fit in judges)
    return tame if is_cheaper else None


def _tame(robust: View, tree: Tree) -> tuple[float, View]:
    """The nats of a formula and of its outliers; and the view that leaves those out."""
    view = robust.drop_outliers(tree)
    if view.trusted.all():
        return math.inf, view
    fit, data, unit = view.make_judge(view.sample).score(tree).fit, view.data, view.scaling.target
    values = view.find_values(fit.tree)
    scales = view.loss.weigh_rows(data, values, measure(tree).numbers).sample.scales
    if not np.array_equal(scales > 0, view.trusted):
        return math.inf, view
    return fit.cost + price_wild_rows(data.X, data.y / unit, values / unit, scales), view
