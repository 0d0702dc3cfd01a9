"""The habits of laws: how often each kind of vertex and exponent comes, and the nats that follow.

`habits.json` holds the counts, which `scripts/count_habits.py` takes from the corpus.
"""

import json
import math
from collections import Counter
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from sr._formula.primitives import EXPONENTS, FUNCTIONS, PRODUCT
from sr._formula.tree import Tree

FILE = Path(__file__).with_name("habits.json")
#: What may lie around a place in a tree.
OUTSIDE, IN_A_FUNCTION, IN_A_WAVE = "outside", "in a function", "in a wave"
_POWERS = "exponents"


def count_habits(laws: Iterable[Tree]) -> dict[str, Counter[str]]:
    """The vertices in each surrounding, and the exponents."""
    counts = {key: Counter[str]() for key in (OUTSIDE, IN_A_FUNCTION, IN_A_WAVE, _POWERS)}

    def visit(tree: Tree, around: str) -> None:
        around = name_surrounding(tree.head) if tree.head in FUNCTIONS else around
        for child, weight in tree.edges:
            counts[around][child.head if child.column is None else "variable"] += 1
            if tree.head == PRODUCT and weight in EXPONENTS:
                counts[_POWERS][f"{weight:g}"] += 1
            visit(child, around)

    for law in laws:
        visit(law, OUTSIDE)
    return counts


def name_surrounding(function: str) -> str:
    return IN_A_WAVE if FUNCTIONS[function].period else IN_A_FUNCTION


@cache
def _read() -> dict[str, Counter[str]]:
    return {key: Counter(each) for key, each in json.loads(FILE.read_text("utf-8")).items()}


def price_symbol() -> float:
    """The mean nats of saying what stands in a place."""
    counts = _read()[OUTSIDE]
    return sum(n * math.log(counts.total() / n) for n in counts.values()) / counts.total()


@cache
def price_function(name: str) -> float:
    """The nats of finding this function in a place that lies in no other."""
    counts = _read()[OUTSIDE]
    return math.log(counts.total() / (counts[name] + 1))


@cache
def price_nesting(is_wave: bool, around: str) -> float:
    """How many nats rarer waves, or other functions, are in this surrounding than outside."""
    names = [name for name, each in FUNCTIONS.items() if bool(each.period) == is_wave]
    outside, inside = (
        (1 + sum(_read()[key][name] for name in names)) / _read()[key].total()
        for key in (OUTSIDE, around)
    )
    return math.log(outside / inside)


@cache
def price_exponent(exponent: float) -> float:
    """The nats by which it is rarer than 1."""
    counts = _read()[_POWERS]
    return math.log(counts["1"] / max(counts[f"{exponent:g}"], 1))
