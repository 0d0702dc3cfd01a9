import csv
import io
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from strategies import ROOT, SAMPLES, points

from sr._errors import InputError
from sr._files import atomic
from sr._jit import announcing, compiled
from sr._laws.store import load_laws
from sr._search.finalists.typed import solve_form
from sr._search.track import Track

PLANETS = ROOT / "data" / "planets.csv"
MODEL = SAMPLES / "model-1.json"


def write(names, function, rows=40):
    with Path("t.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(
            [names, *([*row, *function(*row)] for row in points(rows=rows).tolist())]
        )
    return "t.csv"


def imported(*arguments):
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "sr", *map(str, arguments)],
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0
    return {line.split("|")[-1].strip() for line in run.stderr.splitlines()}


def test_the_planets_follow_keplers_third_law(sr):
    run = sr("fit", PLANETS, "--evaluations", 400)
    assert run.out.startswith("period = 365.")
    assert run.out.splitlines()[0].endswith("*distance^(3/2)")
    assert "RMSE" in run.out
    assert run.err.splitlines()[:2] == [
        "Left out 1 column without numbers: planet.",
        "Target: period. Inputs: distance. Rows: 8.",
    ]


def test_json_names_each_symbols_column(sr):
    file = write(["E", "mass (kg)", "θ", "y"], lambda a, b, c: [a * b / c])
    result = json.loads(sr("fit", file, "--json").out)
    assert result["formula"] == "E_*mass_kg/θ"
    assert result["variables"] == {"E_": "E", "mass_kg": "mass (kg)", "θ": "θ"}
    assert (result["rows"], result["r2"], result["stopped"]) == (40, 1, "law found")
    assert result["front"][-1]["chosen"]
    assert result["seconds"] > 0
    assert sr("fit", file).out.startswith("y = E*[mass (kg)]/θ\n")


def test_targets_and_columns_can_be_named(sr):
    file = write(["a", "b", "c", "u", "v"], lambda a, b, c: [2 * a, b / c])
    results = json.loads(sr("fit", file, "--target", "U", "--target", "v", "--json").out)["results"]
    assert [(result["target"], result["formula"]) for result in results] == [
        ("u", "2*a"),
        ("v", "b/c"),
    ]
    assert sr("fit", file, "--target", "c", "--columns", "b,v", "--no-search").out.startswith(
        "c = b/v"
    )


def test_standard_input(sr):
    assert sr("fit", "-", stdin=b"x y\n1 3\n2 12\n3 27\n4 48\n").out.startswith("y = 3*x^2\n")


def test_bad_input_gets_one_line(sr):
    Path("short.csv").write_text("x,y\n1,2\n2,\n3,4\n")
    Path("text.csv").write_text("x,y\n1,2\n2,two\n3,4\n4,5\n")
    assert sr("fit", "absent.csv").refused("absent.csv", "Check the path")
    assert sr("fit", PLANETS, "--target", "periods").refused("Did you mean 'period'")
    assert sr("fit", PLANETS, "--target", "planet").refused("'planet'", "8 classes")
    assert sr("fit", "text.csv").refused("Line 3", "'two'")
    assert sr("fit", "short.csv").refused("Too few rows", "line 3")
    assert sr("fit", PLANETS, "--checkpoint", "text.csv").refused("damaged")
    assert sr("fit", PLANETS, "--checkpoint", "absent").refused("no checkpoint")
    assert sr("fit", PLANETS, "--reconstructor", "kruskal").refused("kruskal", "prim")
    assert sr("fit", PLANETS, "--time", 0).refused("time limit")
    assert sr("predict", PLANETS, PLANETS).refused("no saved model")
    assert sr("predict", MODEL, "text.csv").refused("no column 'distance'")
    assert sr("export", MODEL, "--to", "cobol").refused("cobol", "excel")
    assert sr("export", MODEL, "--member", 7).refused("0 to 6")


def test_a_bad_output_path_is_refused_before_the_search(sr, monkeypatch):
    monkeypatch.delattr(Track, "ask")
    file = write(["a", "b", "c", "y"], lambda a, b, c: [a])
    assert sr("fit", file, "--save", "absent/model.json").refused("Cannot write")
    assert sr("fit", file, "--report", ".").refused("folder")
    assert sr("fit", file, "--save", file).refused("uses it already")


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def fill_the_disk():
        with atomic(tmp_path / "model.json") as scratch:
            scratch.write_text("half")
            raise OSError(28, "No space left on device")

    (tmp_path / "model.json").write_text("old")
    with pytest.raises(InputError, match="No space"):
        fill_the_disk()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_resuming_goes_on_from_the_saved_front(sr):
    file = write(["a", "b", "c", "y"], lambda a, b, c: [2 ** (-c / (a + 2 * b))])
    first = sr("fit", file, "--evaluations", 500, "--save", "m.json").out.splitlines()[0]
    weak = ["--evaluations", 1, "--predictor", "prior"]
    assert sr("fit", file, *weak).out.splitlines()[0] != first
    assert (
        sr("fit", file, *weak, "--resume", "m.json", "--save", "m.json").out.splitlines()[0]
        == first
    )
    assert sr("fit", file, "--resume", "m.json", "--target", "a").refused("'a'")


def test_a_search_that_dies_leaves_its_last_interim_law(sr, monkeypatch):
    take_turn, turns = Track.ask, iter(range(99))

    def dying(*arguments):
        if next(turns) == 4:
            raise MemoryError
        return take_turn(*arguments)

    monkeypatch.setattr(Track, "ask", dying)
    monkeypatch.setattr("sr._search.solve._PATIENCE", 0)
    file = write(["a", "b", "c", "y"], lambda a, b, c: [a // 0.2])
    run = sr("fit", file, "--evaluations", 999, "--save", "m.json", "--save-every", 0)
    assert (run.status, run.err.splitlines()[-1][:23]) == (2, "sr: The memory ran out.")
    weak = ["--evaluations", 1, "--predictor", "prior", "--json"]
    resumed = json.loads(sr("fit", file, "--resume", "m.json", *weak).out)
    assert resumed["evaluations"] > 50
    assert resumed["r2"] > 0.9


def test_ctrl_c_prints_the_best_so_far(sr, monkeypatch):
    take_turn = Track.ask

    def interrupt(track, generator):
        if track.turn == 0:
            signal.raise_signal(signal.SIGINT)
        return take_turn(track, generator)

    monkeypatch.setattr(Track, "ask", interrupt)
    result = json.loads(
        sr("fit", write(["a", "b", "c", "y"], lambda a, b, c: [a // 0.2]), "--json").out
    )
    assert result["stopped"] == "interrupted"
    assert result["r2"] > 0.9


def test_predict_matches_columns_by_name_and_flags_rows(sr):
    run = sr("predict", MODEL, "-", stdin=b"note;DISTANCE\n=1+1;4,0\nfar;100\ngap;\nbad;-1\n")
    header, *rows = csv.reader(io.StringIO(run.out))
    assert header == ["note", "DISTANCE", "outside_range", "period_predicted"]
    assert [row[:3] for row in rows[:2]] == [["'=1+1", "4.0", "0"], ["far", "100", "1"]]
    assert [float(row[-1]) for row in rows[:2]] == pytest.approx([8 * 365.14, 365140], rel=1e-4)
    assert [row[-1] for row in rows[2:]] == ["", ""]
    assert "Outside the fitted range: 2 rows (lines 3, 5)" in run.err


def test_export_takes_any_member(sr):
    assert sr("export", MODEL).out.endswith("*distance**(3/2)\n")
    assert sr("export", MODEL, "--member", 1, "--to", "excel").out.endswith("*A2\n")


def test_commands_import_only_what_they_need():
    assert not imported("--help") & {"numpy", "torch", "sympy"}
    assert not imported("predict", MODEL, PLANETS) & {"torch", "sklearn", "numba"}
    assert "torch" not in imported("fit", PLANETS, "--form", "a*distance^b")
    assert not imported("fit", PLANETS, "--evaluations", 1) & {"lightning", "sklearn", "hydra"}


def test_compiling_is_announced_once():
    said, doubled = [], numba.njit(lambda number: 2 * number)
    with announcing(lambda: said.append("first")):
        assert (doubled(2), doubled(0.5)) == (4, 1)
    with announcing(lambda: said.append("again")):
        doubled(3)
    assert said == ["first"]


def test_compiled_code_is_not_cached_where_nothing_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    code = "from sr._predictor.descriptors import *; "
    code += "print(len(describe(np.eye(3), np.ones(3), with_terms=False).ranks))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache")}
    assert subprocess.check_output([sys.executable, "-c", code], env=environment).strip() == b"3"


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 0), (signal.SIGTERM, 143)])
def test_a_stop_keeps_the_targets_so_far_and_starts_no_other(sr, monkeypatch, number, status):
    take_turn = Track.ask

    def interrupt(track, generator):
        if track.view.data.target == "v":
            signal.raise_signal(number)
        return take_turn(track, generator)

    monkeypatch.setattr(Track, "ask", interrupt)
    file = write([*"abcuvw"], lambda a, b, c: [2 * a, a // 0.2, b])
    run = sr("fit", file, "--target", "u,v,w", "--save", "m.json")
    saved = [(law.target, law.stopped) for law in load_laws(Path("m.json"))]
    assert (run.status, saved) == (status, [("u", "law found"), ("v", "interrupted")])
    assert run.out.startswith("u = 2*a")
    assert "Stopped before w" in run.err


def test_a_stop_in_the_middle_of_a_form_keeps_the_earlier_targets(sr, monkeypatch):
    def interrupt(problem, form):
        if problem.data.target == "v":
            signal.raise_signal(signal.SIGINT)
        return solve_form(problem, form)

    monkeypatch.setattr("sr._search.finalists.given.solve_form", interrupt)
    file = write([*"abcuv"], lambda a, b, c: [2 * a, b])
    sr("fit", file, "--target", "u,v", "--form", "k*a", "--save", "m.json")
    assert [law.target for law in load_laws(Path("m.json"))] == ["u"]
    assert sr("fit", file, "--target", "v", "--form", "k*a").status == 130


def test_no_argument_is_taken_for_a_pattern_of_file_names(sr, monkeypatch):
    options = {}
    monkeypatch.setattr("sr._cli.app", lambda **given: options.update(given) or sys.exit())
    sr("fit")
    assert options["windows_expand_args"] is False


@pytest.mark.parametrize("suffix", [".nbc", ".nbi"])
def test_a_damaged_cache_is_compiled_again(monkeypatch, tmp_path, suffix):
    def double(number):
        return 2 * number

    monkeypatch.setattr("sr._jit.cache_folder", lambda: tmp_path)
    assert compiled(double)(2) == 4
    [file] = tmp_path.rglob(f"*{suffix}")
    file.write_bytes(file.read_bytes()[:60])
    assert compiled(double)(3) == 6
    mended = compiled(double)
    assert (mended(4), sum(mended.stats.cache_hits.values())) == (8, 1)


@pytest.mark.parametrize(
    ("entries", "kept"),
    [
        (["2,5-7"], [1, 2, 6, 7, 8]),
        (["x=2:4"], [0, 1, 5, 6, 7, 8]),
        (["x=:3,y=4:", "10"], [0, 1, 4, 5, 6, 7]),
    ],
)
def test_rows_are_left_out_by_their_lines_or_by_a_box(sr, entries, kept):
    Path("t.csv").write_text("x,y\n" + "".join(f"{x},{x * x}\n" for x in range(9)))
    options = [word for entry in entries for word in ("--leave-out", entry)]
    result = json.loads(
        sr("fit", "t.csv", "--form", "a", *options, "--loss", "squared", "--json").out
    )
    assert result["rows"] == len(kept)
    assert float(result["formula"]) == pytest.approx(sum(x * x for x in kept) / len(kept), rel=1e-3)
