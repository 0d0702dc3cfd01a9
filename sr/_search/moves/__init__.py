"""Moves: the questions that the search puts to P, on the strength of a formula that it has.

A move is a function from a `Situation` to a `Subproblem`, or to None where it does not apply. To
add one, write its file and give it a line in `MOVES`.
"""

from collections.abc import Callable

from sr._search.moves.add_parts import add_parts, is_curve_opening
from sr._search.moves.add_wave import add_wave
from sr._search.moves.ask_blindly import ask_blindly, is_blind_opening
from sr._search.moves.change_variables import change_variables
from sr._search.moves.cut_subtree import cut_subtree
from sr._search.moves.dimensionless import ask_in_groups, is_groups_opening, remove_dimensions
from sr._search.moves.read_on import is_time_to_read_on, read_on
from sr._search.moves.redraw import redraw
from sr._search.moves.separate_part import separate_part
from sr._search.moves.separate_variable import separate_variable
from sr._search.moves.split_ratio import is_ratio_opening, split_ratio
from sr._search.moves.subproblem import Reading, Situation, Subproblem
from sr._search.moves.transform_residual import transform_residual
from sr._search.moves.transform_target import is_opening, transform_target
from sr._search.moves.waves import add_waves, find_waves

Move = Callable[[Situation], Subproblem | None]

#: Each move's odds of being tried first.
MOVES: dict[Move, float] = {
    ask_in_groups: 25,
    cut_subtree: 27,
    add_parts: 25,
    find_waves: 15,
    separate_part: 28,
    change_variables: 13,
    separate_variable: 17,
    transform_residual: 20,
    split_ratio: 9,
    add_wave: 8,
    redraw: 6,
    transform_target: 2,
    ask_blindly: 1,
    read_on: 1,
}
#: The moves that at times go first, each with whether it is due.
_OPENINGS: dict[Move, Callable[[Situation], bool]] = {
    add_wave: lambda situation: situation.leaves_noise,
    ask_in_groups: is_groups_opening,
    split_ratio: is_ratio_opening,
    transform_target: is_opening,
    add_parts: is_curve_opening,
    ask_blindly: is_blind_opening,
    read_on: is_time_to_read_on,
}


def make_move(situation: Situation) -> Subproblem:
    """Try the moves in a random order, until one poses a subproblem."""
    keys = situation.generator.exponential(size=len(MOVES)) / list(MOVES.values())
    moves = [move for _, move in sorted(zip(keys.tolist(), MOVES), key=lambda pair: pair[0])]
    openings = [move for move, is_due in _OPENINGS.items() if move in MOVES and is_due(situation)]
    for move in openings + moves:
        if subproblem := move(situation):
            posed = add_waves(subproblem, situation) or remove_dimensions(subproblem, situation)
            return posed or subproblem
    return Subproblem(situation.table, Reading(32))
