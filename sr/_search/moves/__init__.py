"""Moves: the questions that the search puts to P, on the strength of a formula that it has.

A move is a function from a `Situation` to a `Subproblem`, or to None where it does not apply. To
add one, write its file and give it a line in `MOVES`.
"""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from sr._search.moves.add_parts import add_parts
from sr._search.moves.add_wave import add_wave
from sr._search.moves.ask_again import ask_again
from sr._search.moves.change_variables import change_variables
from sr._search.moves.cut_parent import cut_parent
from sr._search.moves.dimensionless import ask_in_groups, remove_dimensions
from sr._search.moves.split_ratio import split_ratio
from sr._search.moves.subproblem import Situation, Subproblem
from sr._search.moves.transforms import transform_residual, transform_target
from sr._search.moves.waves import add_waves, ask_with_waves

Move = Callable[[Situation], Subproblem | None]
#: A move's name, and how often it has been made.
Choice = tuple[str, int]

#: Each move's odds before any has been made. Those that seldom apply are mostly right if they do.
MOVES: dict[Move, float] = {
    cut_parent: 110,
    ask_in_groups: 100,
    split_ratio: 100,
    transform_target: 30,
    add_parts: 25,
    transform_residual: 15,
    ask_with_waves: 10,
    change_variables: 7,
    add_wave: 12,
    ask_again: 3,
}
_ODDS_OF_A_SWING = 100  # residuals that swing like a wave are so much likelier to hold one


class Agenda:
    """The rule for what comes next: a move's odds grow with its wins and fall with its tries."""

    def __init__(self) -> None:
        self.tries, self.wins = Counter[str](), Counter[str]()

    def draw(self, generator: np.random.Generator, has_swing: bool = False) -> list[Choice]:
        """All the moves in a random order, the likelier mostly first."""
        keys = {}
        for move, odds in MOVES.items():
            name = move.__name__
            if has_swing and move is add_wave:
                odds *= _ODDS_OF_A_SWING
            rate = (2 + self.wins[name]) / (1 + 2 * self.tries[name])
            keys[name] = generator.exponential() / (odds * rate)
        return [(name, self.tries[name]) for name in sorted(keys, key=keys.__getitem__)]


def make_move(situation: Situation, choices: Sequence[Choice]) -> tuple[str, Subproblem]:
    """The first of some moves that applies, and the subproblem that it poses."""
    moves = {move.__name__: move for move in MOVES}
    for name, tries in choices:
        if hole := moves[name](situation._replace(tries=tries)):
            posed = add_waves(hole, situation)
            return name, posed or (situation.is_pure and remove_dimensions(hole, situation)) or hole
    return ask_again.__name__, ask_again(situation._replace(tries=1))
