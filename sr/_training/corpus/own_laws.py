"""Laws from a user's file, which join those of the grammar."""

from collections.abc import Sequence
from pathlib import Path
from random import Random
from typing import NamedTuple

import numpy as np
import sympy

from sr._errors import InputError
from sr._formula.model import Model
from sr._formula.parser import parse_form
from sr._training.corpus.columns import Columns, log_uniform
from sr._training.corpus.terms import Part, to_part


class OwnLaw(NamedTuple):
    form: sympy.Expr
    variables: int
    parameters: int

    def drawn(self, random: Random, table: Columns) -> Part:
        """On new columns, which reach 1, with positive parameters near 1."""
        X = np.column_stack([table.values[table.add()] for _ in range(self.variables)])
        constants = tuple(log_uniform(random, 0.2, 5) for _ in range(self.parameters))
        return to_part(Model(self.form, constants), X)


def read_formulas(path: Path) -> list[str]:
    """The lines of a file, without comments."""
    try:
        lines = path.read_text(encoding="utf-8-sig").splitlines()
    except (OSError, UnicodeError) as error:
        raise InputError(f"Cannot read {path} as UTF-8 text. Check corpus.formulas.") from error
    if formulas := [text for line in lines if (text := line.partition("#")[0].strip())]:
        return formulas
    raise InputError(f"{path} holds no formula. Write one on each line: x, t: a*x*exp(-b*t)")


def own_laws(lines: Sequence[str]) -> list[OwnLaw]:
    laws = []
    for line in lines:
        head, _, text = line.partition(":")
        names = [name.strip() for name in head.split(",")]
        if not (text.strip() and all(map(str.isidentifier, names))):
            raise InputError(
                f"The line {line!r} does not name its variables. Write it as x, t: a*x*exp(-b*t)"
            )
        form = parse_form(text.strip(), names)
        laws.append(OwnLaw(form.expression, len(names), len(form.parameters)))
    return laws
