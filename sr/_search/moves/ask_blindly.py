"""Ask what is likely before any data. On a few noisy rows, P is surer than it should be."""

from sr._search.moves.subproblem import Reading, Situation, Subproblem
from sr._tuning import TUNING


def ask_blindly(situation: Situation) -> Subproblem | None:
    """Pose a short table without its values, so that R gives the commonest laws."""
    if not is_blind_opening(situation):
        return None
    return Subproblem(situation.table, Reading(TUNING.blind_trees, 0), is_blind=True)


def is_blind_opening(situation: Situation) -> bool:
    """Whether it is a short table's turn to be asked so."""
    return situation.turn == TUNING.blind_turn and len(situation.table) <= TUNING.short_table
