"""Ask about the whole table again."""

from sr._search.moves.subproblem import Reading, Situation, Subproblem
from sr._tuning import TUNING


def ask_again(situation: Situation) -> Subproblem:
    """First for the rest of R's likeliest trees, and then for draws with less trust in P."""
    if not situation.tries:
        return Subproblem(situation.table, Reading(TUNING.likeliest_trees, 0))
    return Subproblem(situation.table, Reading(32, situation.generator.uniform(1.1, 2), 6))
