"""Files as people and instruments write them."""

import io
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reading import read_file, workbook

from sr._data.tables.values.numbers import respell_number
from sr._errors import InputError

CLEAN = "t,café,y\n1,-2.5,1250.5\n2,0.25,30000\n3,4,-0.125\n4,7.75,8\n"
VALUES = [[1, -2.5, 1250.5], [2, 0.25, 30000], [3, 4, -0.125], [4, 7.75, 8]]
HEADER, BODY = CLEAN.split("\n", 1)
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
FRAME = pd.read_csv(io.StringIO(CLEAN))


@pytest.fixture
def read(tmp_path):
    def read(content, targets=(), columns=(), **options):
        dataset, notes = read_file(tmp_path, content, targets, columns, **options)
        values = np.column_stack([dataset.X, dataset.y]).tolist()
        return [*dataset.inputs, dataset.target], values, " ".join(notes), dict(dataset.units)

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
    "R's row names": '"t","café","y"\n'
    + "".join(f'"r{n}",{r}\n' for n, r in enumerate(BODY.split())),
    "a label before the names": "Data:   t  café  y\n" + BODY.replace(",", "   "),
    "a ruler": f"| {HEADER.replace(',', ' | ')} |\n|---|---|---|\n"
    + "".join(f"| {r.replace(',', ' | ')} |\n" for r in BODY.split()),
    "names, units and remarks": f"{HEADER}\ns,kg,m\n,,Run 1\n{BODY}",
    "names and units as comments": f"#Creator: logger\n#{HEADER}\n#[s],[kg],[m]\n{BODY}",
    "groups above the names": f"Inputs,,Output\n{CLEAN}",
    "names in merged cells": f"t,Results,\n,café,y\n{BODY}",
    "a remark under the names": f"{HEADER}\n# cold, dry, windy\n{BODY}",
    "padding with NUL": "Serial 12" + "\0" * 300 + "\n" + CLEAN + "\0" * 99,
    "an instrument's settings": (
        "Writer\t2\nChannels\t2\t\t\nSamples\t4\t4\t\nUnit\tN\tm\t\nX0\t0,0\t0,0\t\n***End***\t\t\t\n"
        "X_Value\tt\tcafé\ty\tComment\n"
        + "".join(f"\t{r}\n" for r in SEMICOLONS.replace(";", "\t").split("\n")[1:-1])
    ),
    "more settings than rows": "".join(f"gain {n},{n}.5\n" for n in range(60)) + CLEAN,
    "dates and blanks after commas": FRAME.assign(a="alpha", b="2024-03-01")
    .iloc[:, [3, 4, 0, 1, 2]]
    .to_csv(index=False)
    .replace(",", ", "),
    "aligned labels of two words": FRAME.assign(
        site=["New York", "Oslo", "Rio Grande", "Cape Town"]
    )
    .iloc[:, [3, 0, 1, 2]]
    .to_string(index=False),
    "ditto marks": CLEAN.replace("y\n", "y,note\n").replace("5\n", '5,"\n').replace("0\n", '0,"\n'),
    "labels like comments": "id,t,café,y\n"
    + "".join(f"#{n},{r}\n" for n, r in enumerate(BODY.split())),
    "colours as labels": "hue,t,café,y\n"
    + "".join(f"#ff000{n},{r}\n" for n, r in enumerate(BODY.split())),
    "a line break and a comment mark in a cell": CLEAN.replace("y\n", "y,note\n").replace(
        "30000", '30000,"a\n#2 b"'
    ),
    "Parquet": written(FRAME.to_parquet),
    "Parquet with an index": written(FRAME.set_axis([7, 3, 9, 4]).to_parquet),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file(read, form):
    assert read(FORMS[form])[:2] == (["t", "café", "y"], VALUES)


@pytest.mark.parametrize("body", [BODY, BODY.replace(",", " "), "A title\n" + BODY])
def test_no_header(read, body):
    names, values, notes, _ = read(body)
    assert (names, values) == (["x0", "x1", "x2"], VALUES)
    assert "no header" in notes


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (CLEAN + "5,,1\n6,NA,2\n7,1,inf\n8,1\n", "4 rows (lines 6, 7, 8, 9)"),
        (
            FRAME.assign(who="a b", when="2024-05-06").to_csv(index=False),
            "1 column without numbers: who. Left out when, which holds dates",
        ),
        (f"{HEADER}\nNA,NA,NA\n9\n7,1\n{BODY}", "3 rows (lines 2, 3, 4)"),
        (CLEAN + "#5,1,2\n", "comments on line 6"),
        (FORMS["index"], "unnamed index"),
        (FORMS["units"], "line 2 as units"),
        (FORMS["title"], "Skipped line 1, above"),
        (FORMS["code page"], "--encoding"),
        (CLEAN + "Total,9.5,31258\n", "line 6, below"),
        (CLEAN + "\n,Avg:,7814.6\n", "line 7, below"),
        (CLEAN + "End of the run, 4 points\nElapsed,12.5\n", "lines 6, 7, below"),
        (CLEAN.replace("\n3,", "\npaused\n3,"), "remarks among the rows, on line 4"),
        (CLEAN.replace("\n3,", f"\n{HEADER}\n3,"), "repeated header on line 4"),
        (CLEAN.replace("3,4,", "3,,4,"), "doubled separator as one on line 4"),
        (CLEAN.replace("30000", "30000,,see notes"), "beyond the last column on line 3"),
        (CLEAN + "Second run\nu,v\n1,2\n3,4\n5,6\n", "starts at line 7; --header 7 reads it"),
        (CLEAN + "u,v,w\n1,2,3\n3,4,5\n5,6,7\n", "Another table starts at line 6"),
        (FRAME.rename_axis("rownames").to_csv(), "rownames, an index"),
        (FRAME.set_axis([0.5, 1.5, 2.5, 3.5]).to_csv(), "column 1, an unnamed index"),
        (written(FRAME.set_axis([0.5, 1.5, 2.5, 3.5]).to_parquet), "unnamed index"),
        (written(FRAME.set_axis([9, 3, 5, 4]).rename_axis("run").to_parquet), "run, an index"),
        (FRAME.assign(y_err=0.5).to_csv(index=False), "--sigma y_err"),
        (FRAME.assign(dy=0.5).to_csv(index=False), "--sigma dy"),
        (FRAME.assign(**{"Std. dev": 0.5}).to_csv(index=False).replace(". ", " "), "--sigma"),
        (FRAME.assign(t_err=0.5).iloc[:, [0, 3, 1, 2]].to_csv(index=False), "error bars of t"),
    ],
)
def test_nothing_is_left_out_in_silence(read, content, note):
    _, values, notes, _ = read(content)
    assert values == VALUES
    assert note in notes


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace("0.25", "oops"), "Line 3: 'oops' in column 'café'"),
        (CLEAN.replace("-2.5", "oops"), "Line 2: 'oops'"),
        (CLEAN.replace("0.25", "1_0"), "Line 3: '1_0'"),
        (CLEAN + "1,2,3,4\n5,6,7\n", "Line 6 has more than 3 cells"),
        ("when,t,y\n1958-03,1.5,3,4\n1958-04,2.5,5,6\n", "Line 1 has 3 names for 4.*--names"),
        ("t,y\n1,2.5,3\n2,3.5,4\n3,4.5,5\n", "2 names for 3 columns"),
        ("Time, s,Force\n1.5,2\n2.5,3\n", "3 names for 2 columns"),
        ("Wave length Signal\n1.5 2\n12.5 3\n", "3 names for 2 columns"),
        ("a\tb\n1.125\t1\n2.125\t2\n3.125\t3\n4,5\t4\n", "Line 2.*--decimal"),
        ("a,b,c\n1,2,3-4\n2,3,4-5\n", "'c' would be the target"),
        ("a,b\n1,2 kg\n2,3 kg\n3,40 g\n", "Line 4.*one unit"),
        ("a,b\n1,2%\n2,3%\n3,0.04\n", "Line 4.*one unit"),
        ("a;b\n1.250;2\n3.500;4\n", "--decimal"),
        ("a\tb\n1,250\t2\n3,500\t4\n", "--decimal"),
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
    assert float(respell_number(text, ".")) == expected
    assert float(respell_number(text.translate(str.maketrans(".,", ",.")), ",")) == expected


def test_the_first_visible_sheet_with_a_table_is_read(read):
    table = [["t", "café", "y"], *VALUES]
    content = workbook(hidden=[["a", "b"], *[[1, 2]] * 9], notes=[["Probe", 7]], data=table)
    assert read(content)[:2] == (table[0], VALUES)


def test_only_columns_of_numbers_decide_the_decimal_mark(read):
    rows = [f"{n}.125,{n},{'seen' if n > 1 else chr(34) + '1,2' + chr(34)}" for n in range(1, 5)]
    assert read("\n".join(["a,b,note", *rows]))[1][0] == [1.125, 1]
    rows = [[n + 0.125, "8,5" if n == 2 else n + 0.125] for n in range(1, 5)]
    assert read(workbook(data=[["a", "b"], *rows]))[1][:2] == [[1.125, 1.125], [2.125, 8.5]]


def test_a_quote_that_is_never_closed_loses_no_row(read):
    rows = [f"{n},{2 * n}," + ('"odd' if n in (20, 70) else "fine") for n in range(100)]
    _, values, notes, _ = read("\n".join(["x,y,note", *rows]))
    assert values == [[n, 2 * n] for n in range(100)]
    assert "not closed on lines 22, 72" in notes


def test_one_ragged_row_without_a_header_is_mended(read):
    rows = [f"{n}{',,' if n == 40 else ','}{2 * n}" for n in range(100)]
    assert read("\n".join(rows))[1] == [[n, 2 * n] for n in range(100)]


def test_a_gap_in_spaced_text_moves_no_value(read):
    aligned = (
        "   a     b     c\n 1.5   2.5   3.5\n 4.5         6.5\n 7.5   8.5   9.5\n 1.0   2.0   3.0\n"
    )
    assert read(aligned, ["c"], ["a"])[1][1] == [4.5, 6.5]
    assert [4.5, 6.5] not in read(aligned, ["b"], ["a"])[1]
    _, values, notes, _ = read("a b c\n1 22 3\n44 6\n777 8 9\n1 2 3\n", ["b"], ["a"])
    assert values == [[1, 22], [777, 8], [1, 2]]
    assert "line 3, with too few cells" in notes


def test_aligned_names_may_have_two_words(read):
    frame = FRAME.rename(columns={"t": "Flow rate"})
    assert read(frame.to_string())[:2] == (["Flow rate", "café", "y"], VALUES)


def test_repeated_names_get_a_suffix_and_columns_have_positions(read):
    content = "l = 20 cm,,l = 30 cm,\nU,I,U,I\n1,2,3,4\n5,6,7,8\n"
    names, _, notes, _ = read(content)
    assert names == ["U", "I", "U_2", "I_2"]
    assert "Column 3 repeats the name 'U'" in notes
    assert read(content, ["4"], ["3"])[:2] == (["U_2", "I_2"], [[3, 4], [7, 8]])


def test_names_and_the_second_table_can_be_asked_for(read):
    assert read("t,y\n1,2.5,3\n2,3.5,4\n", names="n,t,y")[0] == ["n", "t", "y"]
    two = CLEAN + "\nu,v\ns,V\n1,2\n3,4\n5,6\n"
    assert read(two, header=7)[::3] == (["u", "v"], {"u": "s", "v": "V"})


@pytest.mark.parametrize(
    ("content", "units"),
    [
        ("Time\tVoltage\ns\tmV\n\tRun 1\n1\t2\n3\t4\n", {"Time": "s", "Voltage": "mV"}),
        ("% solids,flow\n%,L/min\n1,2\n3,4\n", {"% solids": "%", "flow": "L/min"}),
        ("mass (kg),v [m/s],size (dry)\n1,2,3\n", {"mass (kg)": "kg", "v [m/s]": "m/s"}),
        ("price,share\n$1,2%\n$3,4%\n", {"price": "$", "share": "%"}),
    ],
)
def test_units_stay_with_their_columns(read, content, units):
    _, values, _, found = read(content)
    assert (values[0][:2], found) == ([1, 2], units)


def test_percentages_are_numbers_with_a_note(read):
    names, values, notes, _ = read("a,b,share\n1,2,12%\n3,4,7.5 %\n")
    assert (names[-1], values) == ("share", [[1, 2, 12], [3, 4, 7.5]])
    assert "Read '12%' in column 'share' as 12" in notes


def test_a_last_row_is_a_summary_only_if_its_numbers_are(read):
    rows = "grade,a,b\npoor,1,10.5\ngood,2,20.5\nfine,6,41\n"
    assert read(rows + "average,4,30\n")[1][-1] == [4, 30]
    _, values, notes, _ = read(rows + "Average,3,24\nMax,6,41\n")
    assert len(values) == 3
    assert "Left out lines 5, 6, as a summary" in notes


def test_a_derivative_is_not_taken_for_error_bars(read):
    assert read("x,y,dy\n1,2,3\n2,3,5\n")[0][-1] == "dy"
    assert read("x,error\n1,0.1\n2,0.2\n")[0][-1] == "error"


@pytest.mark.parametrize(
    "spell",
    [
        "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S.%fZ", "%Y/%m/%d %H:%M:%S", "%d.%m.%Y %H:%M",
        "%m/%d/%y %I:%M %p", "%d %b %Y %H:%M", '"%a, %B %d, %Y %H:%M"', "%d-%b-%y %H:%M:%S",
    ],
)  # fmt: skip
def test_dates_are_elapsed_time(read, spell):
    dates = [datetime(2024, 2, 28, 6), datetime(2024, 3, 1, 18), datetime(2024, 3, 13)]
    rows = [f"{date:{spell}},{n}" for n, date in enumerate(dates)]
    assert read("\n".join(["date,y", *rows]))[1] == [[0, 0], [2.5, 1], [13.75, 2]]


def test_stored_dates_and_zones(read):
    frame = pd.DataFrame({"date": pd.to_datetime(["2024-01-01", "2024-01-09"]), "y": [1, 2]})
    for content in (written(frame.to_parquet), written(frame.to_excel, index=False)):
        assert read(content)[1] == [[0, 1], [8, 2]]
    zoned = "t,y\n2024-03-31T01:00+01:00,1\n2024-03-31T06:00+02:00,2\n"
    assert read(zoned)[1] == [[0, 1], [4, 2]]


def test_names_with_no_break_spaces_between_them(read):
    assert read("mass\xa0speed\xa0energy\n 1.5 2.5 3.5\n 4.5 5.5 7.5\n")[0] == [
        "mass",
        "speed",
        "energy",
    ]


def test_clock_times_run_on_through_midnight(read):
    assert read("t,y\n10:01:00,1\n10:01:30,2\n")[1] == [[0, 1], [30, 2]]
    assert read("t,y\n23:50,1\n23:59,2\n00:10,3\n")[1] == [[0, 1], [9, 2], [20, 3]]


def test_a_date_whose_day_and_month_could_be_swapped_is_refused(read):
    content = "date,x,y\n01/02/2024,1,1\n01/03/2024,2,2\n"
    assert read(content)[0] == ["x", "y"]
    with pytest.raises(InputError, match=r"Line 2.*--date-order dmy or --date-order mdy"):
        read(content, columns=["date"])
    assert read(content, columns=["date"], date_order="dmy")[1][1] == [29, 2]
