"""Ask about the whole target again, on other rows and with less trust in P."""

from sr._search.moves.subproblem import Reading, Situation, Subproblem


def redraw(situation: Situation) -> Subproblem:
    """Pose a third of the rows."""
    table, generator = situation.table, situation.generator
    rows = table.at_most(max(len(table) // 3, 100), generator)
    return Subproblem(rows, Reading(32, generator.uniform(1.1, 2), 6))
