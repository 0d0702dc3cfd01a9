"""What P is worth: each of its inputs to P, and P to the search."""

import argparse
import json
import math
import warnings
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
from benchmark_tables import judge, read_table

from sr import Reconstructor
from sr._evaluation.forcing import forced
from sr._evaluation.recovery import Protocol, recover
from sr._evaluation.suites import Problem, read_suite
from sr._formula.matrix import from_matrix
from sr._formula.normal import normal_form, signed_columns
from sr._formula.symbolic import column_symbols, from_sympy
from sr._formula.tree import is_power_product
from sr._predictor.checkpoint import load_checkpoint, load_network
from sr._predictor.descriptors import Descriptors, describe
from sr._predictor.order import ordered_matrix
from sr._predictor.prediction import PREDICTORS, Prediction
from sr._reconstructors.beam import Beam
from sr._search.problem import pose
from sr._search.solve import solve
from sr._settings import Settings
from sr._training.corpus.pairs import Corpus, Pair
from sr._tuning import TUNING
from sr._workers import Workers, start_workers

ALL = slice(None)


def views(*which: int) -> dict[str, tuple]:
    return {
        "errors": (list(which),),
        "singles": (ALL, list(which)),
        "couples": (ALL, ALL, list(which)),
    }


#: Where each input lies in the descriptors' fields.
INPUTS = {
    "nothing": {},
    "expansions of log|y|": views(0, 1),
    "expansions of y": views(2, 3),
    "expansions of y without its plain powers": views(4, 5),
    "expansions of powers of that": views(6, 7, 8),
    "cross terms of all expansions": {"couples": (ALL,)},
    "estimated exponents": {"exponents": (ALL,)},
    "each variable's gradients": {"variables": (ALL, slice(10, None))},
    "gradients of pairs of variables": {"pairs": (ALL, ALL, slice(1, None))},
    "the columns' ranges": {"variables": (ALL, slice(0, 5))},
    "spectra": {"variables": (ALL, slice(5, 8))},
    "profiles": {"profiles": (ALL,), "summaries": (ALL,)},
    "terms of power sums": {"terms": (ALL,), "overview": (ALL,)},
    "the target's quantiles": {"table": (slice(0, 18),)},
}


def mixed(own: Descriptors, other: Descriptors, places: dict[str, tuple]) -> Descriptors:
    fields = {name: getattr(own, name).copy() for name in places}
    for name, place in places.items():
        fields[name][place] = getattr(other, name)[place]
    return own._replace(**fields)


def scores(checkpoint: Path | None, couple: tuple[Pair, Pair]) -> list[tuple[bool, float]]:
    """For each input taken from the second pair: whether the tree is exact, and the bits."""
    pair = couple[0]
    own, other = (describe(each.X, each.y) for each in couple)
    found = []
    for places in INPUTS.values():
        source = Prediction(load_network(checkpoint), mixed(own, other, places))
        tree = from_matrix(Beam().tree(source, source.graph.no_edges()), source.graph)
        is_exact = normal_form(tree, signed_columns(pair.X)).structure == pair.formula.structure
        truth = ordered_matrix(pair.formula, source.graph, source.ranks)
        found.append((is_exact, forced(source, truth).bits))
    return found


def inputs(arguments: argparse.Namespace, helpers: Workers) -> None:
    corpus = Corpus(**load_checkpoint(arguments.checkpoint).recipe["corpus"])
    alike = defaultdict(list)
    for pair in islice(corpus.test_pairs(0), arguments.pairs):
        alike[pair.X.shape[1]].append(pair)
    couples = [(each[i], each[i - 1]) for each in alike.values() for i in range(len(each))]
    results = np.array(list(helpers.map(partial(scores, arguments.checkpoint), couples)))
    for name, (exact, bits) in zip(INPUTS, results.transpose(1, 2, 0)):
        print(f"{name:42} exact {exact.mean():.3f}, median bits {np.median(bits):.1f}")


def fits_needed(settings: Settings, problem: Problem) -> float:
    """The first trees are fitted in batches, so their budget is halved until it fails."""

    def used(budget: int) -> float:
        protocol = Protocol(replace(settings, max_evaluations=budget), 1000, 0.0)
        [result] = recover([problem], protocol, Workers(), None)
        return result.evaluations if result.outcome == "recovered" else math.inf

    least = used(settings.max_evaluations)
    while 1 < least <= TUNING.likeliest_trees and (fewer := used(least // 2)) < least:
        least = fewer
    return least


def fits(arguments: argparse.Namespace, helpers: Workers) -> None:
    problems = [
        problem
        for problem in read_suite(arguments.suite)
        if not is_power_product(
            normal_form(from_sympy(problem.law, column_symbols(len(problem.ranges))))
        )
    ]
    compare_fits(fits_needed, problems, arguments, helpers)


def fits_needed_for_curve(folder: Path, settings: Settings, entry: dict) -> float:
    """Noise never ends a search at once, so the budget is doubled until the choice is the law."""
    warnings.simplefilter("ignore")
    data, budget = read_table(folder, entry), 1
    while budget <= settings.max_evaluations:
        law = solve(pose(data, replace(settings, max_evaluations=budget)))
        with np.errstate(all="ignore"):
            if judge(law.chosen, data, entry)["outcome"] == "the law":
                return budget
        budget *= 2
    return math.inf


def curves(arguments: argparse.Namespace, helpers: Workers) -> None:
    entries = list(map(json.loads, arguments.index.read_text("utf-8").splitlines()))
    count_fits = partial(fits_needed_for_curve, arguments.index.parent)
    compare_fits(count_fits, entries, arguments, helpers)


def compare_fits(
    count_fits: Callable[..., float],
    problems: list,
    arguments: argparse.Namespace,
    helpers: Workers,
) -> None:
    needed = {}
    for name in PREDICTORS:
        settings = Settings(
            None, arguments.evaluations, predictor=name, checkpoint=arguments.checkpoint
        )
        needed[name] = np.array(list(helpers.map(partial(count_fits, settings), problems)))
        found = np.isfinite(needed[name]).sum()
        print(
            f"{name}: {found} of {len(problems)}, in a median of {np.median(needed[name]):.0f} fits"
        )
    either = np.isfinite(needed["network"]) | np.isfinite(needed["prior"])
    ratio = np.median(needed["network"][either] / needed["prior"][either])
    print(f"The median of each problem's own ratio is {ratio:.3f}")


class FirstVariable(Reconstructor):
    """Whatever the matrix says. Naming a reconstructor also silences the handbook."""

    def tree(self, source, fixed):
        tree = np.zeros_like(fixed)
        tree[0, source.graph.rows + 1] = 1
        return tree

    def trees(self, source, fixed, count, generator=None):
        yield self.tree(source, fixed)


def control(arguments: argparse.Namespace, helpers: Workers) -> None:
    problems = read_suite(arguments.suite)[:: arguments.every]
    protocol = Protocol(Settings(10, reconstructor=FirstVariable()), 1000, 0.0)
    results = recover(problems, protocol, helpers, None)
    seconds = [result.seconds for result in results if result.outcome == "recovered"]
    print(f"{len(seconds)} of {len(problems)} recovered, in a median of {np.median(seconds):.2f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--checkpoint", type=Path)
    parser.add_argument("--jobs", type=int, default=-1)
    commands = parser.add_subparsers(required=True)
    command = commands.add_parser("inputs", help="accuracy with an input taken from another pair")
    command.add_argument("--pairs", type=int, default=500)
    command.set_defaults(run=inputs)
    command = commands.add_parser("fits", help="the fits that a search needs, against the prior's")
    command.add_argument("suite", type=Path)
    command.add_argument("--evaluations", type=int, default=1500)
    command.set_defaults(run=fits)
    command = commands.add_parser("curves", help="the same on an index of benchmark_tables.py")
    command.add_argument("index", type=Path)
    command.add_argument("--evaluations", type=int, default=512)
    command.set_defaults(run=curves)
    command = commands.add_parser("control", help="the laws that are recovered if R has no say")
    command.add_argument("suite", type=Path)
    command.add_argument("--every", type=int, default=1)
    command.set_defaults(run=control)
    arguments = parser.parse_args()
    with start_workers(arguments.jobs) as helpers:
        arguments.run(arguments, helpers)
