"""Long tables, and the bounds on what is read."""

import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from strategies import fitted

from sr._errors import InputError
from sr._finishing.finalists import finishing_time
from sr._tables import bounds, cells, long
from sr._tables.cells import Options, read_cells
from sr._tables.table import Table

FRAME = pd.DataFrame(np.random.default_rng(0).uniform(1, 5, (3000, 3)), columns=["a", "b", "y"])
FRAME.insert(0, "site", "north")
FRAME.iloc[[7, 2900], 2] = np.nan
TEXT = FRAME.to_csv(index=False)


@pytest.fixture(autouse=True)
def short_files_count_as_long(monkeypatch):
    monkeypatch.setattr(long, "_LONG_BYTES", 20_000)
    monkeypatch.setattr(long, "_HEAD_BYTES", 10_000)


@pytest.mark.parametrize(
    ("content", "is_streamed"),
    [
        (TEXT, True),
        ("Run 7\n\n" + TEXT.replace("\n", "\r\n") + "\r\n\r\n", True),
        (FRAME.to_csv(sep=";", decimal=",", na_rep="NA"), True),
        (FRAME.to_parquet(), True),
        (TEXT + "Total,1,2,3\n", False),
        (TEXT + "# paused\nnorth,1,2,3\n", False),
        (TEXT + "north,−1,2,3\n", False),
        (FRAME.to_string(index=False), False),
        (TEXT.encode("utf-16"), False),
    ],
    ids=range(9),
)
def test_streaming_reads_what_reading_cell_by_cell_does(tmp_path, content, is_streamed):
    path = tmp_path / "table"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    quick, slow = long.read_numbers(path, Options()), Table(read_cells(path, Options()), Options())
    assert (type(quick) is not Table) == is_streamed
    for ours, theirs in zip(*quick.select([], []), *slow.select([], [])):
        np.testing.assert_array_equal(ours, theirs)
    assert quick.notes == slow.notes


def test_a_stray_word_far_down_still_names_its_line(sr):
    Path("t.csv").write_text(TEXT + "north,1,two,3\n")
    assert sr("fit", "t.csv").refused("Line 3002", "'two'")


def test_all_rows_settle_the_constants_and_overrule_a_rounding():
    generator = np.random.default_rng(0)
    t = generator.uniform(1, 5, 400_000)
    values = generator.normal(2.0003 * t, 0.05)
    model = fitted(t, values, max_evaluations=8)
    [constant] = model.summary()["constants"]
    assert constant["value"] == pytest.approx(t @ values / (t @ t), abs=5e-6)
    assert constant["standard_error"] == pytest.approx(0.05 / np.sqrt(t @ t), rel=0.01)
    assert model.summary()["rmse"] == pytest.approx(
        np.std(values - constant["value"] * t), rel=1e-4
    )


def test_very_long_tables_get_most_of_the_time_for_finishing_but_never_all():
    assert finishing_time(10**6, 10) < 5 < finishing_time(10**7, 10)
    assert finishing_time(10**8, 10) < 10


def test_tables_past_the_bounds_are_refused(sr, monkeypatch):
    with Path("huge.csv").open("wb") as file:
        file.truncate(bounds.MOST_BYTES + 1)  # sparse
    assert sr("fit", "huge.csv").refused("10,000 MB", "sample of the rows")
    np.savetxt("wide.csv", np.ones((3, 5001)), "%d", ",")
    assert sr("fit", "wide.csv").refused("5,001 columns")
    with pytest.raises(InputError, match="5,001 columns"):
        fitted(np.ones((3, 5001)), np.ones(3))

    Path("sideways.csv").write_text(("1.5," * 99_999 + "2\n") * 3)
    with monkeypatch.context() as patch:
        patch.setattr(cells, "_split", None)  # it is refused before any line is split
        assert sr("fit", "sideways.csv").refused("100,000 columns", "each case is a row")

    monkeypatch.setattr(
        cells, "check_size", lambda name, size: bounds.check_size(name, size, 10**6)
    )
    with zipfile.ZipFile("bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 5_000_000)
    assert sr("fit", "bomb.xlsx").refused("1 MB", "Parquet")
    assert sr("fit", "-", stdin=b"1,2\n" * 300_000).refused("1 MB")


def test_streaming_does_not_load_pandas(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text(TEXT + TEXT.partition("\n")[2] * 12)
    code = (
        "import pathlib, sys; from sr._tables import cells, long;"
        "table = long.read_numbers(pathlib.Path(sys.argv[1]), cells.Options());"
        "print(type(table).__name__, 'pandas' in sys.modules)"
    )
    out = subprocess.check_output([sys.executable, "-c", code, path], text=True)
    assert out.split() == ["_LongTable", "False"]
