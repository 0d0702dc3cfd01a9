import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sr._errors import InputError
from sr._tables.cells import Options
from sr._tables.long import read_numbers
from sr._tables.numbers import parse

CLEAN = "t,café,y\n1,-2.5,1250.5\n2,0.25,30000\n3,4,-0.125\n4,7.75,8\n"
VALUES = [[1, -2.5, 1250.5], [2, 0.25, 30000], [3, 4, -0.125], [4, 7.75, 8]]
HEADER, BODY = CLEAN.split("\n", 1)
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
FRAME = pd.read_csv(io.StringIO(CLEAN))


@pytest.fixture
def read(tmp_path):
    def read(content, targets=(), columns=(), **options):
        path = tmp_path / "table"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        table = read_numbers(path, Options(**options))
        inputs, X, target, y, *_ = table.select(targets, columns)[0]
        return [*inputs, target], np.column_stack([X, y]).tolist(), " ".join(table.notes)

    return read


def written(write, **options):
    file = io.BytesIO()
    write(file, **options)
    return file.getvalue()


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": SEMICOLONS.replace(";", "\t"),
    "aligned": FRAME.to_string(index=False),
    "aligned with an index": FRAME.to_string(),
    "spaces after commas": CLEAN.replace(",", ", "),
    "semicolons": SEMICOLONS,
    "declared separator": "sep=;\n" + SEMICOLONS,
    "quoted": FRAME.to_csv(index=False, quoting=1),
    "thousands commas": CLEAN.replace("1250.5", '"1,250.5"').replace("30000", '"30,000"'),
    "thousands points": SEMICOLONS.replace("1250", "1.250").replace("30000", "30.000"),
    "thousands spaces": SEMICOLONS.replace("1250", "1\u202f250").replace("30000", "30 000"),
    "Unicode minus": CLEAN.replace("-", "−"),
    "Fortran": CLEAN.replace("1250.5", "1.2505D+03").replace("-0.125", "-.125d0"),
    "title": "Run 7\n\n" + CLEAN,
    "title with commas": "Flow rates, second run, March 2024\n" + CLEAN,
    "padded title": "Results,,\n,,\n" + CLEAN,
    "settings above": "gain,20\nrate,50\n" + CLEAN,
    "comments": '# a 5" probe, set to 3, 4\n# more\n' + CLEAN + "# end\n",
    "header as a comment": "# made by savetxt\n# " + CLEAN.replace(",", " "),
    "units": f"{HEADER}\ns,kg,m\n{BODY}",
    "units with gaps": f"{HEADER}\n,[kg],-\n{BODY}",
    "title and units": f"Trial 2\n{HEADER}\n(s),(kg),1\n{BODY}",
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "index": FRAME.to_csv(),
    "index saved twice": FRAME.to_csv().replace(",t", "Unnamed: 0,t"),
    "Excel": written(FRAME.to_excel),
    "Excel, off the corner": written(FRAME.to_excel, index=False, startrow=3, startcol=2),
    "Parquet": written(FRAME.to_parquet),
    "Parquet with an index": written(FRAME.set_axis([7, 3, 9, 4]).to_parquet),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file(read, form):
    assert read(FORMS[form])[:2] == (["t", "café", "y"], VALUES)


@pytest.mark.parametrize("body", [BODY, BODY.replace(",", " "), "A title\n" + BODY])
def test_no_header(read, body):
    names, values, notes = read(body)
    assert (names, values) == (["x0", "x1", "x2"], VALUES)
    assert "no header" in notes


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (CLEAN + "5,,1\n6,NA,2\n7,1,inf\n8,1\n", "4 rows (lines 6, 7, 8, 9)"),
        (
            FRAME.assign(who="a b", when="2024-05-06").to_csv(index=False),
            "2 columns without numbers: who, when",
        ),
        (f"{HEADER}\nNA,NA,NA\n9\n7,1\n{BODY}", "3 rows (lines 2, 3, 4)"),
        (CLEAN + "#5,1,2\n", "comments among the rows (1): line 6"),
        (FORMS["index"], "unnamed index"),
        (FORMS["units"], "line 2 as units"),
        (FORMS["title"], "Skipped 1 line"),
        (FORMS["code page"], "--encoding"),
        (CLEAN + "Total,9.5,31258\n", "line 6"),
    ],
)
def test_nothing_is_left_out_in_silence(read, content, note):
    _, values, notes = read(content)
    assert values == VALUES
    assert note in notes


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace("0.25", "oops"), "Line 3: 'oops' in column 'café'"),
        (CLEAN.replace("-2.5", "oops"), "Line 2: 'oops'"),
        (CLEAN.replace("0.25", "1_0"), "Line 3: '1_0'"),
        (CLEAN.replace("café", "y"), "Two columns are named 'y'"),
        (CLEAN + "1,2,3,4\n", "Line 6 has more than 3 cells"),
        ("a;b\n1,250;2\n3,500;4\n", "--decimal"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "2 names for 4 columns"),
        ("a,b\n1,x\n2,y\n3,z\n", "'b' holds no numbers"),
        ("", "no column of numbers"),
        ("a,b\n", "no column of numbers"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 200)), "not a table"),
        (FORMS["Excel"][:500], "no readable workbook"),
    ],
)
def test_a_bad_file_gets_its_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_options_settle_what_is_ambiguous(read):
    assert read("a;b\n1,250;2\n", decimal=",")[1] == [[1.25, 2]]
    assert read("a;b\n1,250;2\n", decimal=".")[1] == [[1250, 2]]
    assert read("2020,2021\n1,2\n", header=1)[:2] == (["2020", "2021"], [[1, 2]])
    assert read("a:b\n1:2\n", separator=":")[1] == [[1, 2]]
    assert read("масса,b\n1,2\n".encode("cp1251"), encoding="cp1251")[0] == ["масса", "b"]


def test_a_name_may_start_with_a_percent_sign(read):
    assert read("% yield,y\n1,2\n")[0] == ["% yield", "y"]
    assert read("% a y\n1 2\n")[0] == ["a", "y"]


def test_a_workbooks_other_sheets_are_named(read):
    file = io.BytesIO()
    with pd.ExcelWriter(file) as book:
        FRAME.to_excel(book, sheet_name="one", index=False)
        (2 * FRAME).to_excel(book, sheet_name="two", index=False)
    assert "--sheet" in read(file.getvalue())[2]
    assert read(file.getvalue(), sheet="two")[1][0] == [2, -5, 2501]


def test_columns_are_found_in_any_case_or_suggested(read):
    assert read(CLEAN, ["T"], ["Y, CAFÉ"])[0] == ["y", "café", "t"]
    assert read("e,E\n1,2\n", ["e"])[0] == ["E", "e"]
    with pytest.raises(InputError, match="Did you mean 'café'"):
        read(CLEAN, ["cafe"])


def test_a_stray_word_in_a_column_that_is_not_used_does_no_harm(read):
    assert len(read(CLEAN.replace("0.25", "oops"), columns=["t"])[1]) == 4


@given(
    st.floats(allow_nan=False, allow_infinity=False),
    st.sampled_from(["{!r}", "{:,.3f}", "{:.17E}"]),
)
def test_numbers_read_as_python_reads_them(value, style):
    text = style.format(value)
    expected = float(text.replace(",", ""))
    assert parse(text, ".") == expected
    assert parse(text.translate(str.maketrans(".,", ",.")), ",") == expected
