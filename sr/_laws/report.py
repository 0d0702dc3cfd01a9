"""One self-contained HTML page. It has no script, and the template escapes all text."""

import io
import warnings
from base64 import b64encode
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.dom.minidom import Document

import jinja2
import sympy
from markupsafe import Markup
from matplotlib.figure import Figure
from sympy.printing.mathml import MathMLPresentationPrinter

from sr._data.dataset import Dataset
from sr._data.tables.values.units import drop_units
from sr._files import atomic
from sr._formula.primitives import EXPONENTS, PRODUCT, REAL
from sr._formula.symbolic import primitive_of
from sr._laws import tables
from sr._laws.drawing.planes import draw_law
from sr._laws.formula import Formula
from sr._laws.law import IMPLICIT, Decoding, Law
from sr._laws.printing import Verbatim, rounded_text

_FAINTEST = 0.03  # a column of the matrix with no likelier edge is not shown


class Section(NamedTuple):
    """One target's part of the page."""

    law: Law
    data: Dataset
    #: None where no one matrix led to the formula.
    decoding: Decoding | None = None
    #: The axes that are logarithmic.
    log: str = "auto"


def write_figure(path: Path, sections: Sequence[Section]) -> None:
    """Write the chosen formulas' plots alone, a row for each target."""
    figure = Figure(figsize=(9, 3.3 * len(sections)), layout="constrained")
    for panels, (law, data, _, log) in zip(
        figure.subplots(len(sections), 2, squeeze=False), sections
    ):
        draw_law(panels, law, data.X, data.y, None, data.groups, log)
    save_figure(path, figure)


def write_report(
    path: Path, source: str, sections: Sequence[Section], notes: Sequence[str]
) -> None:
    write_page(
        path, "report.html", source=source, notes=notes, sections=list(map(_section, sections))
    )


def write_page(path: Path, template: str, **values: Any) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("pages")),
        autoescape=True,
        trim_blocks=True,
    )
    page = environment.get_template(template).render(**values)
    with atomic(path) as scratch:
        scratch.write_text(page, encoding="utf-8")


def save_figure(path: Path, figure: Figure) -> None:
    """Write a figure in the format that the path's suffix names."""
    with atomic(path) as scratch:
        scratch.write_bytes(_render(figure, path.suffix[1:].lower()))


def embed_figure(figure: Figure) -> str:
    """A figure as an address that holds it."""
    return "data:image/svg+xml;base64," + b64encode(_render(figure, "svg")).decode()


class Typeset(NamedTuple):
    """An equation in MathML."""

    #: The left side and each term, between which a line may break.
    pieces: list[Markup]
    #: A sentence on the units that its symbols leave out.
    units: str


def typeset(law: Law, formula: Formula) -> Typeset:
    short, pieces = shorten_names(law), list[Markup]()
    printer = _MathML(short.inputs, formula.digits)
    left = Markup("<mi>{}</mi>").format(short.left_side)
    right = formula.show()
    if law.kind == IMPLICIT:
        varying, right = formula.show_sides()
        left = Markup(printer.doprint(varying))
    for term in right.as_ordered_terms():
        is_negative = bool(pieces) and term.could_extract_minus_sign()
        sign = "−" if is_negative else "+" if pieces else "="
        text = Markup(printer.doprint(-term if is_negative else term))
        pieces.append(Markup('<mo form="infix">{}</mo>{}').format(sign, text))
    names, symbols = [*law.inputs, law.target], [*short.inputs, short.target]
    shown = [c for c in (-1, *law.columns(formula)) if law.units.get(names[c])]
    units = ", ".join(f"{symbols[c]} is in {law.units[names[c]]}" for c in shown)
    return Typeset([left + pieces[0], *pieces[1:]], units)


def shorten_names(law: Law) -> Law:
    *inputs, target = drop_units([*law.inputs, law.target])
    return law._replace(inputs=tuple(inputs), target=target)


def _render(figure: Figure, kind: str) -> bytes:
    image, anonymous = io.BytesIO(), {"Date": None, "Creator": None} if kind == "svg" else None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(image, format=kind, metadata=anonymous, dpi=200)
    return image.getvalue()


def _section(section: Section) -> dict[str, Any]:
    law = section.law
    odds = {number: own for number, _, own in law.list_models()}
    members = [
        {
            "formula": formula,
            "odds": odds.get(index),
            "text": shorten_names(law).equation(formula),
            "typeset": typeset(law, formula),
            "tables": tables.list_tables(law, formula),
            "plots": _plot(section, index),
        }
        for index, formula in enumerate(law.members)
    ]
    return {
        "law": law,
        "members": members,
        "comparison": law.comparison and tables.tabulate_comparison(law),
        "confusion": law.confusion and tables.tabulate_confusion(law),
        "matrix": section.decoding and _matrix(section.decoding),
    }


def _plot(section: Section, index: int) -> list[str]:
    """The fit and the residuals as two images, which a narrow screen can stack."""
    figures = [Figure(figsize=(4.6, 3.1), layout="constrained") for _ in range(2)]
    law, data, _, log = section
    draw_law([each.subplots() for each in figures], law, data.X, data.y, index, data.groups, log)
    return list(map(embed_figure, figures))


def _matrix(decoding: Decoding) -> dict[str, Any]:
    """The tree's rows, and the columns that matter to them."""
    graph, edges, tree, names = decoding
    rows = graph.reached(tree)
    matters = (edges[rows].max(axis=0) > _FAINTEST) | tree.any(axis=0)
    columns = [c for c in range(1, len(names)) if matters[c] or c >= graph.rows]

    def cell(row: int, column: int) -> dict[str, Any]:
        kind = int(tree[row, column]) - 1
        has_power = graph.names[row] == PRODUCT and kind > 0
        power = ("real" if kind == REAL else f"{EXPONENTS[kind]:g}") if has_power else ""
        return {"probability": float(edges[row, column]), "in_tree": kind >= 0, "power": power}

    return {
        "columns": [names[column] for column in columns],
        "rows": [(names[row], [cell(row, column) for column in columns]) for row in rows],
    }


class _Exponential(sympy.Function):
    """exp, of which sympy knows nothing."""


class _MathML(MathMLPresentationPrinter):
    """Builds a DOM, whose serialiser escapes the names."""

    def __init__(self, names: Sequence[str], digits: int) -> None:
        super().__init__({"mul_symbol": "dot"})
        self._names, self._digits = names, digits

    def doprint(self, expression: sympy.Expr) -> str:
        return str(self._print(expression).toxml()).replace("<mo>-</mo>", "<mo>−</mo>")

    def _element(self, tag: str, *children: Any) -> Any:
        element = self.dom.createElement(tag)
        for child in children:
            element.appendChild(
                Document().createTextNode(child) if isinstance(child, str) else child
            )
        return element

    def _print_Symbol(self, symbol: sympy.Symbol, style: str = "plain") -> Any:
        if isinstance(symbol, Verbatim):
            return self._element("mn" if symbol.name[0].isdigit() else "mi", symbol.name)
        return self._element("mi", self._names[int(symbol.name[1:])])

    def _print_ImaginaryUnit(self, _: sympy.Expr) -> Any:
        return self._element("mi", "j")

    def _print_Function(self, call: sympy.Expr) -> Any:
        arguments = [
            part for each in call.args for part in (self._element("mo", ","), self._print(each))
        ]
        brackets = self._element("mo", "("), *arguments[1:], self._element("mo", ")")
        name = self._element("mi", primitive_of(call).name)
        return self._element("mrow", name, self._element("mrow", *brackets))

    def _print_Mul(self, product: sympy.Expr) -> Any:
        """A decay stays beside its amplitude, where sympy would put it below the line."""
        decays = {each: _Exponential(*each.args) for each in product.args if each.func is sympy.exp}
        return super()._print_Mul(
            sympy.Mul(*(decays.get(a, a) for a in product.args), evaluate=False)
        )

    def _print_exp(self, call: sympy.Expr) -> Any:
        return self._element("msup", self._element("mi", "e"), self._print(call.args[0]))

    _print__Exponential = _print_exp

    def _print_Float(self, number: sympy.Float) -> Any:
        digits, _, exponent = rounded_text(float(number), self._digits).partition("e")
        if not exponent:
            return self._element("mn", digits)
        power = self._element(
            "msup", self._element("mn", "10"), self._element("mn", str(int(exponent)))
        )
        return self._element("mrow", self._element("mn", digits), self._element("mo", "×"), power)
