"""Go back to P's first matrix, for those of R's likeliest trees that the first moves put off."""

from sr._search.moves.subproblem import Reading, Situation, Subproblem
from sr._tuning import TUNING


def read_on(situation: Situation) -> Subproblem | None:
    """Pose the table as it was first posed, for more trees."""
    if not is_time_to_read_on(situation):
        return None
    return Subproblem(situation.table, Reading(TUNING.first_trees[-1], 0))


def is_time_to_read_on(situation: Situation) -> bool:
    """Whether this is the one turn for it."""
    return situation.turn == TUNING.rest_turn
