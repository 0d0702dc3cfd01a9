"""Headers, legends and cells as instruments and archives write them."""

import io
import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import parquet
from reading import read_file, workbook

from sr._errors import InputError

ROWS = [[1.0, 2.5], [2.0, 5.25], [3.0, 7.5], [4.0, 10.25], [5.0, 12.5], [6.0, 15.25]]
BODY = "".join(f"{x},{y}\n" for x, y in ROWS)
ALIGNED = "".join(f"{x:8}{y:12}\n" for x, y in ROWS)
THREE = "".join(f"{x},{10 - x},{y}\n" for x, y in ROWS)


@pytest.fixture
def read(tmp_path):
    def read(content, *wanted, **options):
        data, notes = read_file(tmp_path, content, *wanted, **options)
        rows = np.column_stack([data.X, data.y]).tolist()
        return [*data.inputs, data.target], dict(data.units), rows, " ".join(notes)

    return read


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("Wind,Rotor\nspeed,torque\n" + BODY, ["Wind speed", "Rotor torque"]),
        ("Inlet,Outlet\npressure,pressure\n" + BODY, ["Inlet pressure", "Outlet pressure"]),
        ("Trial 4\nWind,Rotor\nSpeed,Torque\nm/s,Nm\n" + BODY, ["Wind Speed", "Rotor Torque"]),
        ("Wind,Torque\nspeed (m/s),(Nm)\n" + BODY, ["Wind speed (m/s)", "Torque (Nm)"]),
        (",Rotor\nSpeed,torque\n" + BODY, ["Speed", "Rotor torque"]),
        ("    Wind       Rotor\n   speed      torque\n" + ALIGNED, ["Wind speed", "Rotor torque"]),
        ("Turbine test\nspeed torque\n" + BODY.replace(",", " "), ["speed", "torque"]),
        ("Turbine, again\nspeed,torque\n" + BODY, ["speed", "torque"]),
        ("Operator,Kim\nspeed,torque\n" + BODY, ["speed", "torque"]),
        ("Gain,4\nColour,red\nspeed,torque\n" + BODY, ["speed", "torque"]),
        ("Colour,red\n\nspeed,torque\n" + BODY, ["speed", "torque"]),
        ("Colour,red\nGain,4\nScans,2\n" + BODY, ["x0", "x1"]),
        ("Gain,4\nOperator,Kim\n" + BODY, ["x0", "x1"]),
        ("User Kim\nScan speed 4\n" + BODY.replace(",", " "), ["x0", "x1"]),
        ("a b\n------ ------\n" + BODY.replace(",", " "), ["a", "b"]),
        ("=====\na,b\n=====,=====\n" + BODY + "=====\n", ["a", "b"]),
        ("+---+\n|a|b|\n+===+\n" + "".join(f"|{x}|{y}|\n+---+\n" for x, y in ROWS), ["a", "b"]),
        ("│ a │ b │\n├───┼───┤\n" + "".join(f"│ {x} │ {y} │\n" for x, y in ROWS), ["a", "b"]),
        ('{"gain": 4}\na,b\n' + BODY, ["a", "b"]),
    ],
)
def test_the_names_are_told_from_what_stands_around_them(read, content, names):
    assert read(content)[::2] == (names, ROWS)


@pytest.mark.parametrize(
    ("header", "units"),
    [
        ("t,F,r\ns,N\n", {"t": "s", "F": "N"}),
        ("t,F,r\n,N\n", {"F": "N"}),
        ("t [s],F [kgf],r [RR7]\n", {"t [s]": "s", "F [kgf]": "kgf"}),
        ("t [P-101],F (N2),r [raw]\n", {}),
        ("n (ions/L),a (m/s2),y\n", {"n (ions/L)": "ions/L", "a (m/s2)": "m/s2"}),
        ("Cell bias,Cell current,Cell gain\nV,A,-\n", {"Cell bias": "V", "Cell current": "A"}),
        ("axis,1,2\nsecond,Volt,Volt\n", {"axis": "second", "1": "Volt", "2": "Volt"}),
    ],
)  # fmt: skip
def test_each_unit_is_on_its_own_column(read, header, units):
    assert read(header + THREE)[1] == units


def test_too_few_units_in_spaced_text_count_only_where_they_are_aligned(read):
    _, units, _, notes = read("n  time  way\ns  m\n" + THREE.replace(",", "  "))
    assert units == {}
    assert "which columns the units on line 2" in notes
    rows = "".join(f"{x:4}{10 - x:7}{y:7}\n" for x, y in ROWS)
    assert read("   n   time    way\n          s      m\n" + rows)[1] == {"time": "s", "way": "m"}


@pytest.mark.parametrize(
    "sides",
    ["err_lo,err_hi", "y_err_minus,y_err_plus", "yerr1,yerr2", "-err,+err", "y_lower,y_upper",
     "ci_low,ci_high", "sigma_minus,sigma_plus", "lower error,upper error", "dy_lo,dy_hi"],
)  # fmt: skip
def test_error_bars_with_two_sides_are_no_inputs(read, sides):
    names, _, rows, notes = read(f"x,y,{sides}\n" + BODY.replace("\n", ",-0.1,0.2\n"))
    assert (names, rows) == (["x", "y"], ROWS)
    assert notes.count("error bars") == 2


@pytest.mark.parametrize("names", ["F,Flow,y", "P,Phi,y", "x,sep,y", "x,sigma1,y", "T,T_max,y"])
def test_names_that_only_look_like_error_bars_are_inputs(read, names):
    assert read(f"{names}\n{THREE}")[0] == names.split(",")


@pytest.mark.parametrize(
    "schema",
    [
        "# - {name: r, unit: kpc}\n# - {name: v, unit: km / s,\n#   description: speed}\n"
        "# - {name: w, description: 'standard error, of v'}\n# meta: !!omap\n# - {a: 1}\n",
        "# - name: r\n#   unit: kpc\n# - name: v\n#   unit: 'km / s'\n"
        "# - name: w\n#   description: Uncertainty\n# delimiter: ','\n",
    ],
)
def test_a_schema_gives_units_and_error_bars(read, schema):
    content = f"# %ECSV 1.0\n# ---\n# datatype:\n{schema}r,v,w\n" + BODY.replace("\n", ",3\n")
    names, units, rows, notes = read(content)
    assert (names, units, rows) == (["r", "v"], {"r": "kpc", "v": "km / s"}, ROWS)
    assert "--sigma w" in notes


def test_settings_above_or_beside_the_rows_name_a_curve(read):
    above = "X,CH2,Start,Increment,\n,Volt,0,1e-3,\n" + BODY.replace("\n", ",\n")
    assert read(above)[:3] == (["X", "CH2"], {"CH2": "Volt"}, ROWS)
    keys = ["Points,6", "Source,CH2", "Vertical Units,V", "Horizontal Units,s", ",", ","]
    beside = "".join(f"{key},,{row},\n" for key, row in zip(keys, BODY.split()))
    expected = ["time", "CH2"], {"time": "s", "CH2": "V"}, ROWS
    assert read(beside)[:3] == read("\n".join([*keys, BODY]))[:3] == expected
    assert "no header" not in read(beside)[3]


def test_a_table_on_its_side_is_turned_or_refused(read):
    sideways = pd.DataFrame(ROWS, columns=["t (min)", "A1"]).T.to_csv(header=False)
    assert read(sideways)[:3] == (["t (min)", "A1"], {"t (min)": "min"}, ROWS)
    wells = sideways + "".join(f"B{n},3,1,4,1,5,{n}\n" for n in range(9))
    with pytest.raises(InputError, match=r"transposed.*--transpose"):
        read(wells)
    assert read(wells, ["A1"], ["t (min)"], transpose=True)[2] == ROWS
    assert len(read(wells, transpose=False)[2]) == 11


@pytest.mark.parametrize(
    ("names", "encoding"), [("Давление;Температура", "cp1251"), ("時刻;電圧", "shift_jis")]
)
def test_another_code_page_is_asked_for(read, names, encoding):
    content = f"{names}\n{BODY.replace(',', ';')}".encode(encoding)
    with pytest.raises(InputError, match="--encoding"):
        read(content)
    assert read(content, encoding=encoding)[0] == names.split(";")


@pytest.mark.parametrize(
    ("names", "encoding"),
    [("T (°C),L (µm)", "cp1252"), ("Čas,Δt", "utf-8"), ("電圧,Ω", "utf-8"), ("λ,θ", "utf-32")],
)
def test_unicode_and_the_western_code_page_are_read(read, names, encoding):
    assert read(f"{names}\n{BODY}".encode(encoding))[0] == names.split(",")


@pytest.mark.parametrize("separator", ",\t ")
@pytest.mark.parametrize(
    "cell", ["<0.05", "> 90", "7.5*", "7.5e", "7.5M", "******", "n.d.", "<LOD"]
)
def test_a_flagged_cell_costs_its_row_and_is_named(read, cell, separator):
    _, _, rows, notes = read(f"x,y\n{BODY}".replace("7.5", cell).replace(",", separator))
    assert rows == ROWS[:2] + ROWS[3:]
    assert "1 row (line 4)" in notes


@pytest.mark.parametrize(
    ("separator", "cell"),
    [(",", "{} ± 0.5"), ("\t", "{}+/-0.5"), (" ", "{} +- 0.5"), (";", "{} (0.5)"),
     (",", "{:.2f}(50)"), (",", "({} ± 0.5) mV")],
)  # fmt: skip
def test_a_cell_may_hold_its_error(sr, separator, cell):
    rows = "".join(f"{x}{separator}{cell.format(y)}\n" for x, y in ROWS)
    Path("t.csv").write_text(f"x{separator}y\n{rows}", "utf-8")
    run = sr("fit", "t.csv", "--form", "a*x", "--sigma", "y", "--json")
    x, y = np.transpose(ROWS)
    misses = (y - x @ y / (x @ x) * x) / 0.5
    assert json.loads(run.out)["reduced_chi_square"] == pytest.approx(misses @ misses / 5)
    assert "error bar" in run.err


def test_codes_are_labels_and_no_amperes(read):
    codes = ["1A", "2A", "1B", "2C", "3D", "3G"]
    content = "well,x,y\n" + "".join(f"{code},{row}\n" for code, row in zip(codes, BODY.split()))
    assert read(content)[:3] == (["x", "y"], {}, ROWS)
    assert read("I,U\n1A,2\n2A,4\n")[1:3] == ({"I": "A"}, [[1, 2], [2, 4]])


def test_commas_between_semicolons_are_decimal_marks(read):
    _, _, rows, notes = read("a;b\n1,250;2,500\n3,125;4,000\n")
    assert rows == [[1.25, 2.5], [3.125, 4]]
    assert "--decimal" in notes


@pytest.mark.parametrize(
    "write",
    [
        lambda frame: frame.to_json(orient="records", indent=1),
        lambda frame: frame.to_json(orient="records", lines=True),
        *(lambda frame, o=o: frame.to_json(orient=o) for o in ("columns", "split")),
        lambda frame: json.dumps({"gain": 2, "tags": ["a"], "rows": frame.to_dict("records")}),
        lambda frame: json.dumps(frame.to_dict("list")),
        lambda frame: f"```json\n{frame.to_json()}\n```",
    ],
)
def test_json_tables(read, write):
    text = write(pd.DataFrame(ROWS, columns=["a", "b"]))
    assert read(text)[::2] == (["a", "b"], ROWS)
    with pytest.raises(InputError, match="damaged JSON"):
        read(text[:-9])


@pytest.mark.parametrize("value", ["tensile", 7])
def test_a_form_on_the_first_sheet_is_passed_over(read, value):
    form = [
        ["No.", "Item", "Value"],
        [1, "Batch", 47],
        [2, "Method", value],
        [3, "Room", 5],
        [4, "Lot", 8],
    ]
    assert read(workbook(request=form, data=[["a", "b"], *ROWS]))[::2] == (["a", "b"], ROWS)


def test_times_keep_their_nanoseconds(read):
    start = np.datetime64("2031-07-09T13:14:15.123456789")
    dates = start + np.array([0, 30, 70, 110]).astype("timedelta64[ns]")
    text = "t,y\n" + "".join(f"{date},{n}\n" for n, date in enumerate(dates))
    contents = [text]
    for times in (dates, dates - start):
        parquet.write_table(pyarrow.table({"t": times, "y": range(4)}), file := io.BytesIO())
        contents.append(file.getvalue())
    for content in contents:
        seconds = np.array(read(content)[2])[:, 0]
        np.testing.assert_allclose(seconds, [0, 30e-9, 70e-9, 110e-9], atol=2e-11)


NAMES = ["Air speed", "Shaft torque", "Inlet pressure", "Outlet pressure", "Dry mass", "Net flux"]
UNITS = ["m/s", "Nm", "kPa", "°C", "mg", "W/m2", "mol/L", "ms"]
PREAMBLES = [
    "Bench test 4",
    "# made by a logger",
    "Operator{0}Kim",
    "Gain{0}20",
    "Date: 2024-05-06",
]
FOOTERS = ["End of data", "# done", "Elapsed: 12 s"]


@st.composite
def layouts(draw):
    """A table's text, and its names, units and numbers."""
    count = draw(st.integers(2, 4))
    names = draw(st.permutations(NAMES))[:count]
    units = draw(st.lists(st.sampled_from(UNITS), min_size=count, max_size=count))
    values = np.random.default_rng(draw(st.integers(0, 99))).uniform(-9, 90, (12, count)).round(2)
    separator = draw(st.sampled_from([",", ";", "\t", "|", "  "]))
    mark = draw(st.sampled_from("." if separator == "," else ".,"))
    header = draw(st.sampled_from([[names], list(zip(*map(str.split, names)))]))
    match draw(st.sampled_from(["none", "row", "brackets", "names"])):
        case "none":
            units = [""] * count
        case "row":
            header = [*header, units]
        case "brackets":
            header = [*header, [f"[{unit}]" for unit in units]]
        case "names":
            header = [*header[:-1], [f"{end} ({unit})" for end, unit in zip(header[-1], units)]]
            names = [f"{name} ({unit})" for name, unit in zip(names, units)]
    rule = draw(st.sampled_from([[], [["-" * 8] * count], [["=" * 8] * count]]))
    rows = [[f"{value:.2f}".replace(".", mark) for value in row] for row in values]
    width = 24 if separator in ("  ", "|") else 0
    grid = [*header, *rule, *rows, *rule * draw(st.booleans())]
    lines = [separator.join(cell.rjust(width) for cell in row) for row in grid]
    preamble = [p.format(separator) for p in draw(st.lists(st.sampled_from(PREAMBLES), max_size=3))]
    gap = draw(st.sampled_from([[], [""]]))
    text = "\n".join(
        [*preamble, *gap, *lines, *draw(st.lists(st.sampled_from(FOOTERS), max_size=2))]
    )
    return text, names, {name: unit for name, unit in zip(names, units) if unit}, values.tolist()


@settings(max_examples=300)
@given(layouts())
def test_a_table_in_any_layout_reads_back(layout):
    text, *expected = layout
    with tempfile.TemporaryDirectory() as folder:
        data, _ = read_file(Path(folder), text)
    rows = np.column_stack([data.X, data.y]).tolist()
    assert [[*data.inputs, data.target], data.units, rows] == expected
