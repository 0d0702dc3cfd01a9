import json
import shutil
from itertools import count
from pathlib import Path

import numpy as np
import pytest
from strategies import SAMPLES

from sr._evaluation.forcing import forced
from sr._evaluation.intervals import Share
from sr._evaluation.trials import Examiner
from sr._formula.graph import Graph
from sr._reconstructors.source import FixedMatrix


def test_the_interval_is_wilsons():
    share = Share.of([True] * 81 + [False] * 182)  # Newcombe (1998), example 1
    assert (share.low, share.high) == pytest.approx((0.2553, 0.3662), abs=1e-4)


def test_the_network_beats_the_prior(sr):
    run = sr(
        "evaluate",
        "corpus=default",
        "pairs=40",
        "held_out_pairs=4",
        "reconstructors=[beam]",
        "trees=5",
        "--json",
        "--jobs",
        1,
        "--figure",
        "a.png",
    )
    lines = {(line["reading"], line["group"]): line for line in json.loads(run.out)["results"]}
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    for groups in (
        ["no noise", "noise to 0.3 %", "noise 0.3–3 %", "noise over 3 %"],
        ["to 20 rows", "21–60 rows", "61–200 rows", "201+ rows"],
    ):
        assert sum(lines["one pass", group]["pairs"] for group in groups) == 40
    for each in json.loads(run.out)["calibration"]["asked again"]:
        assert each["share_present"] == pytest.approx(
            each["probability"], abs=0.02 + 2 / each["edges"] ** 0.5
        )
    bits = lines["asked again", "all"]["bits"]
    assert bits["network"] < bits["prior"] / 2
    assert lines["asked again", "never trained on"]["pairs"] >= 4
    for reading in ("asked again", "one pass"):
        network, prior = (lines[reading, "all"][name] for name in ("network", "prior"))
        assert network["exact"]["low"] > max(prior["exact"]["high"], 0.2)
        assert network["exact"]["value"] <= network["edges alone"]["value"]
        assert network["exact"]["value"] < network["among 5"]["value"]


def test_the_table_has_each_reconstructor_and_reading(sr):
    out = sr(
        "evaluate", "pairs=5", "held_out_pairs=0", "trees=2", "rows=30", "noise=0.01", "--jobs", 1
    ).out
    for name in ("beam", "prim", "bfs", "kmst-bfs"):
        assert f"\n{name}, one pass" in out
        assert f"\n{name}, asked again" in out


@pytest.mark.slow
def test_a_stopped_evaluation_goes_on_to_the_same_figures(sr, monkeypatch):
    options = ["pairs=25", "held_out_pairs=2", "trees=1", "reconstructors=[bfs]", "--jobs", 1]
    whole = json.loads(sr("evaluate", *options, "--json").out)
    trials, calls = Examiner.trials, count(1)

    def stopping(examiner, pair):
        if next(calls) == 21:
            raise KeyboardInterrupt
        return trials(examiner, pair)

    monkeypatch.setattr(Examiner, "trials", stopping)
    assert sr("evaluate", *options, "--save", "run.json").status
    resumed = json.loads(sr("evaluate", *options, "--save", "run.json", "--json").out)
    assert next(calls) == 21 + 7 + 1
    for line in whole["results"] + resumed["results"]:
        del line["seconds"]
    assert resumed == whole
    assert sr("evaluate", *options, "seed=1", "--save", "run.json").refused("Name a new file")


def test_an_evaluation_of_format_1_is_read_whole(sr, monkeypatch):
    shutil.copy(SAMPLES / "evaluation-1.json", "run.json")
    monkeypatch.setattr(Examiner, "trials", None)
    checkpoint = f"checkpoint={SAMPLES / 'run-1' / 'model.safetensors'}"
    options = ["pairs=2", "held_out_pairs=0", "trees=1", "reconstructors=[bfs]", "--jobs", 1]
    run = sr("evaluate", checkpoint, *options, "--save", "run.json", "--json")
    stored = json.loads((SAMPLES / "evaluation-1.json").read_bytes())["results"]
    bits = json.loads(run.out)["results"][0]["bits"]["network"]
    assert bits == pytest.approx(np.mean([pair[0][3] for pair in stored]))


def test_an_unknown_reconstructor_is_refused(sr):
    assert sr("evaluate", "reconstructors=[kruskal]").refused("kruskal", "prim")
    assert sr("evaluate", "reconstructors=[{_target_:no.Such}]").refused("no.Such")


def test_the_noise_bench_is_seeded_and_draws_its_figure(sr):
    arguments = [
        "bench",
        "noise",
        "--cases",
        20,
        "--figure-cases",
        3,
        "--reconstructors",
        "prim,bfs",
    ]
    first, again = (json.loads(sr(*arguments, "--json").out) for _ in range(2))
    assert first["bfs"]["accuracy"] == again["bfs"]["accuracy"]
    assert first["prim"]["accuracy"][0]["value"] == 1
    assert Path("noise.png").read_bytes().startswith(b"\x89PNG")
    assert "1.000 (0.839–1.000)" in sr(*arguments).out


def test_the_bits_are_those_of_each_choice_on_the_way_to_the_tree():
    graph = Graph.of_formulas({"sum": 1}, 2)  # columns: root, sum, 1, x0, x1
    edges = np.array([[0, 0.4, 0.2, 0.1, 0.1], [0, 0, 0.25, 0.5, 0.75]])
    truth = np.array([[0, 1, 0, 0, 0], [0, 0, 1, 1, 0]], dtype=np.int8)
    bits, probabilities, answers = forced(FixedMatrix(graph, edges), truth)
    assert bits == pytest.approx(1 + 2 + 1 + 2)
    assert probabilities[answers].tolist() == pytest.approx([0.4, 0.25, 0.5])
