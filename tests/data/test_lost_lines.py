"""No line of a file is lost in silence, on either path, and no input brings a traceback."""

import re
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reading import in_small_pieces, read_file

from sr._errors import InputError
from sr._formula.parser import parse_form

NOTES = ["fine", "", '"a{0} b"', '"odd', '"', 'a 5" probe', '"two\nlines"', '"a\n#2 b"', "#3", "=1"]
ODD_LINES = ["", "# paused", '# a " mark', "paused", "{0}{0}", "% 1{0}2", "NA{0}NA", "7"]
PREAMBLES = ["Run 7", "gain{0}20", "", '"A title', "# a{0}b{0}c", "Operator: Smith"]
TRAILERS = ["", "End of data", "Total{0}1", "u{0}v\n1{0}2\n3{0}4\n5{0}6", "# done"]


@st.composite
def files(draw):
    """A table of x and y = 2x with flaws, and the line of each row that is sound."""
    mark = draw(st.sampled_from(",;\t"))
    lines = [each.format(mark) for each in draw(st.lists(st.sampled_from(PREAMBLES), max_size=3))]
    lines.append(mark.join(["x", "y", "note"]))
    header, sound = len(lines), {}
    flaws = draw(st.dictionaries(st.integers(0, 59), st.integers(0, 19), max_size=4))
    for row in range(60):
        flaw = flaws.get(row, 0)
        if len(NOTES) <= flaw < len(NOTES) + len(ODD_LINES):
            lines.append(ODD_LINES[flaw - len(NOTES)].format(mark))
        sound[len(lines) + 1] = row
        cells = [str(row), str(2 * row), NOTES[flaw if flaw < len(NOTES) else 0].format(mark)]
        cells = {18: cells[:2], 19: [*cells, "", "aside"]}.get(flaw, cells)
        lines += mark.join(cells).split("\n")
    for trailer in draw(st.lists(st.sampled_from(TRAILERS), max_size=2)):
        lines += trailer.format(mark).split("\n")
    return lines, header, sound


def named_lines(notes):
    named = set()
    for listed in re.findall(r"lines? (\d+(?:(?:, | to )\d+)*)", " ".join(notes)):
        for first, last in re.findall(r"(\d+)(?: to (\d+))?", listed):
            named.update(range(int(first), int(last or first) + 1))
    return named


def outcome(content, is_quick):
    with tempfile.TemporaryDirectory() as folder, in_small_pieces(is_quick):
        try:
            dataset, notes = read_file(Path(folder), content)
        except InputError as error:
            return str(error).replace(folder, "")
    values = np.column_stack([dataset.X, dataset.y]).tolist()
    return [*dataset.inputs, dataset.target], dataset.labels.tolist(), values, sorted(notes)


@settings(max_examples=150)
@given(files(), st.sampled_from(["\n", "\r\n"]))
def test_every_line_is_a_row_or_is_named(file, ending):
    lines, header, sound = file
    result = outcome(ending.join(lines), is_quick=False)
    assert result == outcome(ending.join(lines), is_quick=True)
    names, rows, values, notes = result
    assert names == ["x", "y"]
    assert dict(zip(rows, values)) == {line: [x, 2 * x] for line, x in sound.items()}
    filled = {number for number, line in enumerate(lines, 1) if line.strip(",;\t")}
    assert filled <= {header, *rows} | named_lines(notes)


SCRAPS = st.sampled_from([
    *',,,;\t  \n\n\n\r"#%.-:/(\0', "1", "23", "4.5", "1,5", "1e999", "x", "y", "Total", "NA", "kg",
    "2024-02-30", "01/02/03", "10:30", "é", "{lines}", "sep=", "\n1,2,3\n4,5,6\n", "\n1 2\n3 4\n",
])  # fmt: skip


@settings(max_examples=400)
@given(
    st.lists(SCRAPS, max_size=60).map("".join), st.sampled_from(["", "a,b,c\n" + "1,2,3\n" * 40])
)
def test_any_text_is_read_alike_on_both_paths_or_refused(scraps, rows):
    content = rows + scraps + rows[6:]
    assert outcome(content, is_quick=False) == outcome(content, is_quick=True)


@pytest.mark.parametrize("start", [b"", b"PK\x03\x04", b"PAR1", b"\xff\xfe", b"\xd0\xcf\x11\xe0"])
@given(rest=st.binary(max_size=200))
def test_bytes_that_are_no_table_are_refused(start, rest):
    assert isinstance(outcome(start + b"\1\2\3\4\5\6\7" * 3 + rest, is_quick=False), str)


WORDS = st.sampled_from([
    *"+-*/^()[]=0129.,`", "**", "x", "y", "a", "e", "pi", "1e308", "1e-999", "exp(", "log(", "tan(",
    "sqrt(", "abs(", "acos(", "log10(", "sinh(", "(-1)", "99", "²", " ",
])  # fmt: skip


@settings(max_examples=500)
@given(st.lists(WORDS, max_size=14).map("".join))
def test_any_text_is_a_formula_of_known_symbols_or_refused(text):
    with suppress(InputError):
        form = parse_form(text, ["x"], "y")
        known = {"x0", *(f"c{index}" for index in range(len(form.parameters)))}
        assert {symbol.name for symbol in form.expression.free_symbols} <= known
