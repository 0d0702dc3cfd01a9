"""The view without a table's wild rows, where it gives the shorter description."""

import math
from dataclasses import replace

import numpy as np

from sr._fitting.refitting import refit
from sr._fitting.wild_rows import price_wild_rows
from sr._formula.length import measure
from sr._formula.tree import Tree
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
    return tame if cost < math.inf and cost < _price(view, archive.best.tree)[0] else None


def _tame(robust: View, tree: Tree) -> tuple[float, View]:
    """The nats of a formula and of its outliers; and the view that leaves those out."""
    view = robust.drop_outliers(tree)
    if view.trusted.all():
        return math.inf, view
    cost, tree = _price(view, tree)
    values = view.find_values(tree)
    weighing = view.loss.weigh_rows(view.data, values, measure(tree).numbers)
    if not np.array_equal(weighing.sample.scales > 0, view.trusted):
        return math.inf, view
    return cost + price_wild_rows(view.data, values, weighing), view


def _price(view: View, tree: Tree) -> tuple[float, Tree]:
    """The nats of a tree on the trusted rows, in the table's units, under its likeliest noise."""
    scales = view.loss.find_scales(view.sample, view.sample.evaluate(tree))
    fit = refit(tree, view.sample.with_scales(scales), _STEPS)
    return fit.cost - float(np.log(scales / view.scaling.target).sum()), fit.tree
