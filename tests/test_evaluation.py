import json
from pathlib import Path

import pytest

from sr._evaluation.intervals import Share


def test_the_interval_is_wilsons():
    share = Share.of([True] * 81 + [False] * 182)  # Newcombe (1998), example 1
    assert (share.low, share.high) == pytest.approx((0.2553, 0.3662), abs=1e-4)


def test_the_network_beats_the_prior(sr):
    run = sr(
        "evaluate", "pairs=120", "held_out_pairs=4", "reconstructors=[beam]", "trees=10", "--json"
    )
    lines = {(line["reading"], line["group"]): line for line in json.loads(run.out)["results"]}
    assert lines["asked again", "never trained on"]["pairs"] >= 4
    for reading in ("asked again", "one pass"):
        network, prior = (lines[reading, "all"][name] for name in ("network", "prior"))
        assert network["exact"]["low"] > max(prior["exact"]["high"], 0.2)
        assert network["exact"]["value"] <= network["edges alone"]["value"]
        assert network["exact"]["value"] < network["among 10"]["value"]


def test_the_table_has_each_reconstructor_and_reading(sr):
    out = sr("evaluate", "pairs=5", "held_out_pairs=0").out
    for name in ("beam", "prim", "bfs", "kmst-bfs"):
        assert f"\n{name}, one pass" in out
        assert f"\n{name}, asked again" in out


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
