"""A law's tables: as text for the terminal and the report, and as records for the next fit."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sr._data.grouping import Grouping
from sr._data.tables.values.cells import spell_row
from sr._files import atomic
from sr._laws.formula import Formula
from sr._laws.law import Law, Test
from sr._laws.uncertainty import Constant

_WIDTH = 110  # characters


class TextTable(NamedTuple):
    #: A sentence that leads in to it, if it needs one.
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


def list_tables(law: Law, formula: Formula) -> list[TextTable]:
    """Those that belong to one formula: of its peaks, its groups, and what they share."""
    peaks, names = formula.tabulate_peaks(), formula.uncertainty.names
    tables = [TextTable("", peaks[0], peaks[1:])] if peaks else []
    if law.grouping and formula.by_group:
        tables += _tabulate_groups(law.grouping, formula)
    tested = [
        [name, "by group" if index in formula.by_group else "shared", _spell_p(p)]
        for index, (name, p) in enumerate(zip(names, formula.sharing))
        if p is not None
    ]
    if tested:
        title = "A small p-value speaks against a constant's being the same in all groups:"
        tables.append(TextTable(title, ["constant", "fitted as", "p"], tested))
    return tables


def _tabulate_groups(grouping: Grouping, formula: Formula) -> Iterator[TextTable]:
    """In parts that fit a page. A quantity that only renames a constant shares its column."""
    names: dict[tuple[str, ...], list[str]] = {}
    for column in zip(*map(formula.list_own, range(len(grouping.labels)))):
        names.setdefault(tuple(each.spell() for each in column), []).append(str(column[0].name))
    parts, width = list[list[tuple[str, ...]]](), _WIDTH
    for cells in names:
        if (width := width + (own := max(map(len, cells)) + 2)) > _WIDTH:
            parts, width = [*parts, []], own
        parts[-1].append(cells)
    for part in parts:
        header = [grouping.name, *(" = ".join(names[cells]) for cells in part)]
        yield TextTable("", header, list(zip(grouping.labels, *part)))


def tabulate_comparison(law: Law) -> TextTable:
    def spell(tests: Sequence[Test]) -> str:
        """That against the widest of its special cases."""
        test = max(tests, key=lambda test: law.comparison[test.against].constants)
        f = "" if test.f is None else f"F {round(test.f, 2):.3g}, "
        return f"{f}p {_spell_p(test.p)} against {test.against + 1}"

    rows = [
        [
            own.name, str(number), str(own.constants), f"{own.rmse:.4g}", f"{own.odds:.2g}",
            "" if own.aicc is None else f"{own.aicc:.1f}", f"{own.bic:.1f}",
            spell(own.tests) if own.tests else "",
        ]
        for number, own in enumerate(law.comparison, 1)
    ]  # fmt: skip
    title = "The models, the likeliest first. A small p speaks for a model over its special case:"
    header = [
        "model",
        "member" if law.models else "number",
        "constants",
        "RMSE",
        "odds",
        "AICc",
        "BIC",
        "test",
    ]
    return TextTable(title, header, rows)


def tabulate_confusion(law: Law) -> TextTable:
    classes = law.name_classes()
    rows = [[name, *(f"{n:.10g}" for n in row)] for name, row in zip(classes, law.confusion)]
    hits = sum(row[place] for place, row in enumerate(law.confusion))
    share = hits / sum(map(sum, law.confusion))
    title = f"What the rows of each class are taken for; {100 * share:.3g} % are right:"
    return TextTable(title, [law.column, *(f"as {name}" for name in classes)], rows)


def list_records(laws: Sequence[Law]) -> list[dict[str, Any]]:
    """A record for each group of each target, with every number of the chosen formula."""
    records = []
    for law in laws:
        labels, chosen = law.grouping.labels if law.grouping else (), law.chosen
        for label, own in list(zip(labels, chosen.groups)) or [("", chosen.uncertainty)]:
            record: dict[str, Any] = {"target": law.target} if len(laws) > 1 else {}
            record |= {law.grouping.name: label} if law.grouping else {}
            shared = chosen.uncertainty.quantities if law.grouping else ()
            rmse, r2, rows = own.fit or (chosen.rmse, chosen.r2, law.rows)
            numbers = *own.constants(), *own.quantities, *shared
            cells = [cell for number in numbers for cell in _list_cells(number)]
            for key, number in (*cells, ("rmse", rmse), ("r2", r2), ("rows", rows)):
                while key in record:
                    key += "_"
                record[key] = number if number is not None and math.isfinite(number) else None
            records.append(record)
    return records


def write_table(path: Path, laws: Sequence[Law]) -> None:
    """Write the constants and quantities as CSV, a row for each group."""
    records = list_records(laws)
    names = list(dict.fromkeys(name for record in records for name in record))
    rows = [names, *(["" if r.get(n) is None else str(r[n]) for n in names] for r in records)]
    with atomic(path) as scratch:
        text = "".join(spell_row(row) + "\n" for row in rows)
        scratch.write_text(text, encoding="utf-8", errors="replace")


def _list_cells(number: Constant) -> list[tuple[str, float | None]]:
    low, high = number.interval or (None, None)
    cells = {"": number.value, "_error": number.standard_error, "_low": low, "_high": high}
    unit = f" ({number.unit})" if number.unit else ""
    return [(f"{number.name}{ending}{unit}", cell) for ending, cell in cells.items()]


def _spell_p(p: float) -> str:
    return f"{p:.2g}" if p > 1e-15 else "< 1e-15"
