"""A search without the template, beside the search under it.

P cannot see a template, and a part's target is only as good as the other parts. So some of the
turns go to the bare table, and the formulas found there are matched to the template.
"""

from dataclasses import replace

from sr._data.dataset import Dataset
from sr._fitting.fits import Fit
from sr._fitting.refitting import carry_over
from sr._formula.matching import match_template
from sr._formula.normal import signed_columns
from sr._formula.symbolic import columns_read
from sr._formula.tree import ONE, Tree, substitute, variable
from sr._search.checking import Answer
from sr._search.problem import Problem
from sr._search.track import Track
from sr._search.view import View


def find_bare_view(problem: Problem, data: Dataset) -> View | None:
    """The columns that a template reads, if formulas in them can be matched to it."""
    template = problem.template
    if not (template and template.has_plain_arguments and problem.settings.search):
        return None
    read = columns_read(template.model.form)
    view = View.of(data, problem.loss, len(data.inputs), keeps_all=True)
    return replace(view, columns=read) if len(read) <= problem.most_columns else None


class BareSearch:
    """The track of the bare view. It hands formulas on, and never gives the answer itself."""

    def __init__(self, track: Track) -> None:
        self.track = track

    def is_due(self, turn: int) -> bool:
        """Whether it goes before this turn of the template's. It gets every third, from turn 0."""
        return 2 * (self.track.turn + 2) <= turn

    def take_in(self, main: Track, asker: Track, answer: Answer) -> None:
        """Give fits to the track that asked for them, and pass a new best formula to the other.

        Under a template, one part may hold what another was meant for, or undo the function around
        it. Only a bare formula can be pruned of that, so the template's own make the round trip.
        """
        own, best = self.track.archive.best, main.archive.best
        if asker in (main, self.track):
            asker.take_in(answer)
        if main.archive.best is not best:
            bare = self._from_table(main.view.fill(main.archive.best.tree))
            _hand_over(main.archive.best._replace(tree=bare), self.track)
        if self.track.archive.best is not own and (template := main.view.template):
            formula = self._to_table(self.track.archive.best.tree)
            if tree := match_template(template, formula, main.keeper.sample.signed):
                _hand_over(self.track.archive.best._replace(tree=tree), main)

    def _to_table(self, tree: Tree) -> Tree:
        """In the table's own columns and units, as the template is."""
        view = self.track.view
        own = view.scaling.restore(tree, signed_columns(view.X))
        return substitute(own, list(map(variable, view.columns)))

    def _from_table(self, tree: Tree) -> Tree:
        view = self.track.view
        places = {column: variable(place) for place, column in enumerate(view.columns)}
        own = substitute(tree, [places.get(column, ONE) for column in range(len(view.data.inputs))])
        return view.scaling.apply(own, view.sample.signed)


def _hand_over(fit: Fit, track: Track) -> None:
    track.take_in(Answer([carry_over(fit, track.keeper.screening)], []))
