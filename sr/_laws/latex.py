"""Formulas, names and constants in LaTeX. No name can hold a command."""

import re
import unicodedata
from itertools import groupby

import sympy

from sr._formula.symbolic import decimal, rewrite
from sr._laws.printing import Verbatim
from sr._laws.uncertainty import Constant

_GREEK = re.compile(
    "alpha|beta|epsilon|zeta|eta|iota|kappa|mu|nu|rho|tau|chi|"
    "[Gg]amma|[Dd]elta|[Tt]heta|[Ll]ambda|[Xx]i|[Pp]i|[Ss]igma|[Uu]psilon|[Pp]hi|[Pp]si|[Oo]mega"
)
_ESCAPES = {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}"} | {
    c: f"\\{c}" for c in "#$%&_{}"
}
#: Letters and signs that LaTeX has only in formulas.
_SIGNS = {
    "\u03d1": r"\vartheta", "\u03c2": r"\varsigma", "\u2206": r"\Delta", "°": r"{}^{\circ}",
    "·": r"\cdot", "−": "-", "±": r"\pm", "∞": r"\infty", "ħ": r"\hbar", "<": "<", ">": ">",
    "|": "|",
}  # fmt: skip


def to_latex(expression: sympy.Expr, digits: int | None = None) -> str:
    """Write an expression in LaTeX, with its numbers in full or rounded to so many digits."""
    names = {
        symbol: _typeset_name(symbol.name, isinstance(symbol, Verbatim))
        for symbol in expression.free_symbols
    }
    if digits:
        # A float of low precision would show its binary digits once it meets another number.
        rounded = {
            n: decimal(float(f"{float(n):.{digits}g}")) for n in expression.atoms(sympy.Float)
        }
        expression = rewrite(expression, rounded)
    return sympy.latex(expression, symbol_names=names, imaginary_unit="j")


def typeset_constant(constant: Constant) -> str:
    """Write a value with its error and unit in LaTeX."""
    text = _typeset_number(constant.spell_number().partition(",")[0]).replace("±", r"\pm")
    return rf"{text}\,{_typeset_text(constant.unit)}" if constant.unit else text


def _typeset_number(text: str) -> str:
    return re.sub(r"e\+?(-?)0*(\d+)$", r" \\cdot 10^{\1\2}", text)


def _typeset_name(name: str, may_be_number: bool = False) -> str:
    """A name as it was typed: sympy's own rules would read kcal as a calligraphic k.

    One that is not a plain word is set as text.
    """
    if may_be_number and name[0].isdigit():
        return _typeset_number(name)
    match = re.fullmatch(r"([^\W\d_]+)([0-9]+)|([^\W\d_][^\W_]*)(?:_([^\W_]+))?", name)
    if match is None or not all(c.isascii() or (c.isalpha() and _find_sign(c)) for c in name):
        return _typeset_text(name)
    word, *subscript = map(_typeset_word, filter(None, match.groups()))
    return f"{word}_{{{subscript[0]}}}" if subscript else word


def _typeset_word(word: str) -> str:
    if not word.isascii():
        parts = filter(None, re.split(r"([^\0-~])", word))
        return " ".join(_find_sign(part[0]) or _typeset_word(part) for part in parts)
    if _GREEK.fullmatch(word):
        return f"\\{word}"
    return word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}"


def _typeset_text(text: str) -> str:
    """A line break or a tab is a blank, as a paragraph may not end inside a formula."""
    parts = []
    for is_sign, run in groupby(text, key=lambda character: bool(_find_sign(character))):
        if is_sign:
            parts += [f"{{{_find_sign(character)}}}" for character in run]
        else:
            plain = "".join(_ESCAPES.get(c, c) if c.isprintable() else " " for c in run)
            parts.append(rf"\text{{{plain}}}")
    return "".join(parts)


def _find_sign(character: str) -> str:
    """The command for a Greek letter, a raised or lowered digit or a sign; else empty."""
    if character in _SIGNS:
        return _SIGNS[character]
    plain = unicodedata.normalize("NFKC", character)
    if (kind := unicodedata.decomposition(character).partition(" ")[0]) in ("<super>", "<sub>"):
        if plain in "0123456789+−":
            return f"{{}}{'^' if kind == '<super>' else '_'}{{{plain.replace('−', '-')}}}"
        return ""
    name = unicodedata.name(plain[0], "").replace("LAMDA", "LAMBDA")
    if not (match := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", name)):
        return ""
    word = match[2].lower() if match[1] == "SMALL" else match[2].title()
    latin = {"Eta": "H", "Rho": "P", "Chi": "X"}.get(word, word[0])  # such a letter has no command
    return f"\\{word}" if _GREEK.fullmatch(word) else latin
