"""Templates: formulas with named constants, and with unknown functions that are searched for.

Under a template, a candidate is one tree whose root has an edge for each part, and then one for
each named constant. A part reads x0, x1, ... for its own arguments. `Template.fill` gives the
formula that such a tree stands for.
"""

from collections.abc import Sequence
from typing import NamedTuple

import sympy
from sympy.core.function import AppliedUndef

from sr._errors import InputError
from sr._formula.model import Model
from sr._formula.primitives import ROOT, SUM
from sr._formula.symbolic import column_symbols, columns_read, constant_symbols, from_sympy
from sr._formula.tree import ONE, Edge, Tree, substitute, variable, vertex


class Use(NamedTuple):
    """One call of a part."""

    part: int
    call: sympy.Expr
    #: In the table's columns and then the named constants.
    arguments: tuple[Tree, ...]


class Template(NamedTuple):
    """A typed formula, in which some calls are of unknown functions."""

    model: Model
    parts: tuple[str, ...]
    uses: tuple[Use, ...]
    #: Its variables are the table's columns, the named constants, and then the uses.
    frame: Tree
    columns: int

    @classmethod
    def of(cls, model: Model, columns: int) -> "Template":
        calls = list_open_calls(model.form)
        parts = tuple(dict.fromkeys(call.func.__name__ for call in calls))
        symbols = [*column_symbols(columns), *constant_symbols(len(model.constants))]
        for call in calls:
            name = call.func.__name__
            if any(map(list_open_calls, call.args)) or not all(map(columns_read, call.args)):
                raise InputError(
                    f"Each argument of {name} must read a column, and hold no unknown function. "
                    "Change the template."
                )
            if any(len(other.args) != len(call.args) for other in calls if other.func == call.func):
                raise InputError(f"{name} has two numbers of arguments. Give it one, or two names.")
        try:
            uses = tuple(
                Use(
                    parts.index(call.func.__name__),
                    call,
                    tuple(_to_subtree(a, symbols) for a in call.args),
                )
                for call in calls
            )
            return cls(model, parts, uses, from_sympy(model.form, [*symbols, *calls]), columns)
        except ValueError as error:
            raise InputError("The template has a power of a negative number. Change it.") from error

    @property
    def has_single_uses(self) -> bool:
        return len(self.uses) == len(self.parts)

    @property
    def has_plain_arguments(self) -> bool:
        """Whether every part is called with mere columns."""
        return all(each.column is not None for use in self.uses for each in use.arguments)

    def list_uses(self, part: int) -> list[Use]:
        return [use for use in self.uses if use.part == part]

    def bundle(self, parts: Sequence[Tree], constants: Sequence[float]) -> Tree:
        """The candidate with these formulas for the parts."""
        return vertex(
            ROOT, [*(part.edges[0] for part in parts), *(Edge(ONE, c) for c in constants)]
        )

    def fill(self, tree: Tree) -> Tree:
        """The formula in the table's columns that a candidate stands for."""
        known = self.list_known(tree)
        return substitute(self.frame, [*known, *(self.fill_use(tree, use) for use in self.uses)])

    def fill_use(self, tree: Tree, use: Use) -> Tree:
        known = self.list_known(tree)
        arguments = [substitute(argument, known) for argument in use.arguments]
        return substitute(vertex(SUM, [tree.edges[use.part]]), arguments)

    def list_known(self, tree: Tree) -> list[Tree]:
        """What the frame's variables stand for, up to the uses."""
        constants = [vertex(SUM, [edge]) for edge in tree.edges[len(self.parts) :]]
        return [*map(variable, range(self.columns)), *constants]


def list_open_calls(form: sympy.Expr) -> list[sympy.Expr]:
    """The calls of unknown functions, in a fixed order."""
    return sorted(
        (call for call in form.atoms(AppliedUndef) if hasattr(call.func, "is_part")), key=str
    )


def replace_part(tree: Tree, part: int, formula: Tree) -> Tree:
    """A candidate with another formula for one part. A plain formula is its own only part."""
    return vertex(ROOT, [*tree.edges[:part], formula.edges[0], *tree.edges[part + 1 :]])


def _to_subtree(expression: sympy.Expr, symbols: Sequence[sympy.Expr]) -> Tree:
    return from_sympy(expression, symbols).edges[0].child
