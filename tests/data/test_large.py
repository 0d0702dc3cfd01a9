"""Long tables, and the bounds on what is read."""

import io
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reading import in_small_pieces, read_file
from strategies import SAMPLES, fitted

from sr._data.tables import bounds
from sr._data.tables.formats import arrow, plain
from sr._errors import InputError
from sr._search.search import estimate_finishing_time

FRAME = pd.DataFrame(np.random.default_rng(0).uniform(1, 5, (3000, 3)), columns=["a", "b", "y"])
FRAME.insert(0, "site", "north")
FRAME.iloc[[7, 2900], 2] = np.nan
TEXT = FRAME.to_csv(index=False)


@pytest.fixture
def quick_rows(monkeypatch):
    """The lengths of the blocks that Arrow reads."""
    lengths, read = [], arrow.QuickReader.read

    def counting(*arguments):
        block = read(*arguments)
        lengths.append(len(block.lines) if block else 0)
        return block

    monkeypatch.setattr(arrow.QuickReader, "read", counting)
    return lengths


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        "Run 7\n\n" + TEXT.replace("\n", "\r\n") + "\r\n\r\n",
        FRAME.to_csv(sep=";", decimal=",", na_rep="NA"),
        FRAME.to_csv(index=False, quoting=2),
        TEXT + f"Total,{FRAME.a.sum()},{FRAME.b.sum()},{FRAME.y.sum()}\n",
        TEXT + "# paused\n",
        FRAME.assign(day=pd.date_range("2020-01-01", periods=3000, freq="h")).to_csv(),
        FRAME.to_string(index=False, float_format="%.17g"),
        TEXT.encode("utf-16"),
    ],
    ids=range(9),
)
def test_both_paths_read_a_long_table_alike(tmp_path, content, quick_rows):
    results = []
    for is_quick in (False, True):
        with in_small_pieces(is_quick, size=20_000):
            dataset, notes = read_file(tmp_path, content)
        np.testing.assert_array_equal(np.c_[dataset.X, dataset.y], FRAME.dropna().iloc[:, 1:])
        results.append((dataset.labels.tolist(), notes))
    assert results[0] == results[1]
    assert sum(quick_rows) > 2500


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}])
def test_both_paths_predict_alike(sr, quick_rows, options):
    labels = ["12E3", "1.10", "=1+1", "a, b", 'a "b"', "north"] * 500
    frame = FRAME.assign(site=labels, distance=FRAME.y - 1.2)
    frame.to_csv("t.csv", index=False, **options)
    frame.to_parquet("t.parquet")
    outputs = []
    for is_quick, file in ((False, "t.csv"), (True, "t.csv"), (True, "t.parquet")):
        with in_small_pieces(is_quick, size=20_000):
            run = sr("predict", SAMPLES / "model-1.json", file)
        outputs.append((pd.read_csv(io.StringIO(run.out), dtype={"site": str}), run.err))
        assert outputs[-1][0].site[:5].tolist() == ["12E3", "1.10", "'=1+1", "a, b", 'a "b"']
        expected = 365.14 * frame.distance**1.5
        np.testing.assert_allclose(outputs[-1][0].period_predicted, expected, rtol=1e-4)
    pd.testing.assert_frame_equal(outputs[0][0], outputs[1][0])
    assert outputs[0][1] == outputs[1][1] == outputs[2][1]
    assert sum(quick_rows) > 2500


def test_predictions_are_written_before_the_input_ends(sr):
    rows = b"distance\n" + b"4\n" * 5000 + b"four\n4\n"
    with in_small_pieces(is_quick=True, size=1000):
        run = sr("predict", SAMPLES / "model-1.json", "-", stdin=rows)
    assert "Line 5002: 'four'" in run.err
    assert run.out.count("\n") > 4000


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
    assert estimate_finishing_time(10**6, 10) < 5 < estimate_finishing_time(10**7, 10)
    assert estimate_finishing_time(10**8, 10) < 10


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
        patch.setattr(plain, "find_splitter", None)  # it is refused before any line is split
        assert sr("fit", "sideways.csv").refused("100,000 columns", "each case is a row")

    monkeypatch.setattr(bounds, "MOST_BYTES_AT_ONCE", 10**6)
    with zipfile.ZipFile("bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 5_000_000)
    assert sr("fit", "bomb.xlsx").refused("1 MB", "Parquet")
    assert sr("fit", "-", stdin=b'[{"a": 1}' + b" " * 1_200_000).refused("1 MB")
    assert sr("fit", "-", stdin=b"1" * 6_000_000).refused("A line", "5 MB")


def test_streaming_does_not_load_pandas(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text(TEXT + TEXT.partition("\n")[2] * 12)
    code = (
        "import pathlib, sys; from sr._data.tables import options, reader\n"
        "with reader.open_table(pathlib.Path(sys.argv[1]), options.Options()) as table:\n"
        "    print({type(block).__name__ for block in table.blocks}, 'pandas' in sys.modules)"
    )
    out = subprocess.check_output([sys.executable, "-c", code, path], text=True)
    assert out.split() == ["{'ArrowBlock'}", "False"]


def test_errors_allow_for_drift_in_a_series_of_more_rows_than_the_noise_is_told_from():
    generator, t = np.random.default_rng(0), np.linspace(0, 1, 60_000)
    noise = np.convolve(generator.normal(size=60_099), 0.8 ** np.arange(100), "valid")
    ours, plain = (
        fitted(t, 2 * t + noise, form="a*x0", loss=loss).summary()["constants"][0]
        for loss in ("auto", "squared")
    )
    assert ours["standard_error"] == pytest.approx(3 * plain["standard_error"], rel=0.1)
