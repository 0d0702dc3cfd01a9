"""Named models: one record or a sum of several, each in some columns."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from functools import lru_cache
from typing import NamedTuple

import sympy

from sr._errors import InputError
from sr._formula.model import Model, Parameter
from sr._formula.symbolic import column_symbols, constant_symbols
from sr._handbook.records import Record, Role, list_built_in
from sr._handbook.roles import AMPLITUDE, PLACE, WIDTH

MOST_TERMS = 40


class Summand(NamedTuple):
    record: Record
    #: The column of each of its inputs.
    columns: tuple[int, ...]


class NamedModel(tuple[Summand, ...]):
    """A sum. Its constants are those of each summand in turn."""

    @property
    def name(self) -> str:
        """As `--model` reads it."""
        counts = Counter(record.name for record, _ in self)
        return " + ".join(name if n == 1 else f"{n}*{name}" for name, n in counts.items())

    @property
    def roles(self) -> list[Role]:
        return [role for record, _ in self for role in record.parsed_roles]

    @property
    def has_copies(self) -> bool:
        return self.count(self[0]) > 1

    def list_constants(self) -> list[range]:
        """The indices of each summand's."""
        end = 0
        return [range(end, end := end + len(record.roles)) for record, _ in self]

    def list_peaks(self) -> Iterator[tuple[int, int, list[int]]]:
        """The indices of each peak's amplitude, place and widths."""
        for (record, _), own in zip(self, self.list_constants()):
            if record.is_peak:
                kinds = [role.kind for role in record.parsed_roles]
                widths = [index for index, kind in zip(own, kinds) if kind == WIDTH]
                yield own[kinds.index(AMPLITUDE)], own[kinds.index(PLACE)], widths

    @lru_cache(maxsize=4096)  # noqa: B019
    def to_model(self) -> Model:
        """With constants that are still unknown. Names that recur are numbered."""
        labels = [label for record, _ in self for label in record.parsed.parameters]
        symbols, seen, names, terms = constant_symbols(len(labels)), Counter[str](), [], []
        for label in labels:
            seen[label] += 1
            names.append(label if labels.count(label) == 1 else f"{label}{seen[label]}")
        for (record, columns), own in zip(self, self.list_constants()):
            moved = dict(zip(symbols, symbols[own.start : own.stop]))
            moved |= zip(column_symbols(len(columns)), (sympy.Symbol(f"x{c}") for c in columns))
            terms.append(record.parsed.expression.xreplace(moved))
        return Model(sympy.Add(*terms), (float("nan"),) * len(names), tuple(map(Parameter, names)))


def list_baselines(column: int) -> list[Summand]:
    """What a peak or a step may stand on: a constant, a line, a parabola or a decay."""
    records = {record.key: record for record in list_built_in()}
    return [
        Summand(records[key], (column,)[: len(records[key].inputs)])
        for key in ("constant", "line", "parabola", "exponential_decay")
    ]


def read_sum(text: str, handbook: Sequence[Record]) -> list[Record]:
    """The records of a text such as "3*voigt + line"."""
    records: list[Record] = []
    for term in text.split("+"):
        match = re.fullmatch(r"\s*(?:(\d{1,9})\s*[*×]\s*)?(\w.*?)\s*", term, re.DOTALL)
        if not match or not 0 < int(match[1] or 1) <= MOST_TERMS - len(records):
            raise InputError(
                f"Cannot read the model {text[:80]!r}. Write a name, or a sum of up to "
                f"{MOST_TERMS} terms such as '3*voigt + line'."
            )
        records += [find_record(match[2], handbook)] * int(match[1] or 1)
    return records


def find_record(name: str, handbook: Sequence[Record]) -> Record:
    """By its key, its name or an alias, in any case and with any marks between the words."""
    known: dict[str, Record] = {}
    for names in (lambda r: [r.key], lambda r: [r.name], lambda r: r.aliases):
        for record in handbook:
            known = dict.fromkeys(map(simplify_name, names(record)), record) | known
    if (word := simplify_name(name)) in known:
        return known[word]
    near = get_close_matches(word, known, 3) or [each for each in known if word in each][:3]
    offers = " or ".join(dict.fromkeys(repr(known[each].name) for each in near))
    guess = f"Did you mean {offers}? " if offers else ""
    raise InputError(f"There is no model {name[:80]!r}. {guess}`sr models` lists them.")


def simplify_name(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold())
