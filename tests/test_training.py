import csv
import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from strategies import SAMPLES

from sr._config import load_config
from sr._formula.graph import OPEN, PRESENT
from sr._formula.matrix import to_matrix
from sr._predictor.checkpoint import load_checkpoint
from sr._training.queries import draw_queries

TINY = [
    "network.width=8", "network.narrow=4", "network.layers=1", "network.rounds=1",
    "corpus.max_variables=3", "corpus.usual_rows=40", "batches.batch_size=16", "data.workers=0",
    "data.validation_pairs=8", "trainer.precision=32-true", "trainer.log_every_n_steps=1",
    "optimizer.warmup_steps=2", "optimizer.learning_rate=0.03",
]  # fmt: skip


def logged(folder, version=0):
    with Path(folder, "metrics", f"version_{version}", "metrics.csv").open() as file:
        return {int(row["step"]): float(row["loss"]) for row in csv.DictReader(file) if row["loss"]}


def test_queries_reveal_only_the_truth_and_ask_for_the_rest(corpus, pairs):
    graph = corpus.graph(3)
    truths = np.array([to_matrix(pair.formula, graph) for pair in pairs if pair.X.shape[1] == 3])
    queries = draw_queries(graph, truths, np.random.default_rng(0))
    assert len(queries.owners) > 5 * len(truths)
    for owner, fixed, row, answer in zip(*queries):
        truth = truths[owner]
        assert np.array_equal(np.maximum(fixed, 0), np.where(fixed == OPEN, 0, truth))
        assert (fixed[row, answer > 0] == OPEN).all()
        rest = np.flatnonzero((truth[row] > 0) & (fixed[row] < PRESENT))
        expected = sorted(zip(graph.kinds[rest], truth[row, rest]))
        assert sorted(zip(graph.kinds[answer > 0], answer[answer > 0])) == expected


def test_training_learns_and_its_checkpoint_fits(sr):
    run = sr("train", *TINY, "trainer.max_steps=60", "trainer.val_check_interval=30")
    assert run.status == 0
    assert "step 60/60" in run.err
    losses = list(logged("runs/default").values())
    assert np.mean(losses[-10:]) < 0.4 * losses[0]
    Path("t.csv").write_text("x,y\n1,2\n2,4\n3,6\n4,8\n")
    fit = sr("fit", "t.csv", "--checkpoint", "runs/default/model.safetensors", "--json")
    assert json.loads(fit.out)["formula"] == "2*x"
    assert sr("train", *TINY, "trainer.max_steps=60").refused("already taken 60 steps")
    assert sr("train", *TINY, "network.width=16").refused("another network")


def test_training_resumes_after_a_kill(sr):
    state = Path("runs/default/state.ckpt")
    command = [sys.executable, "-m", "sr", "train", *TINY, "save_every=3"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while not state.exists() and process.poll() is None:
            time.sleep(0.02)
        process.kill()
    taken = load_checkpoint("runs/default/model.safetensors").recipe["steps_taken"]
    assert sr("train", *TINY, f"trainer.max_steps={taken + 4}", "output=runs/default").status == 0
    version = len(list(Path("runs/default/metrics").iterdir())) - 1
    steps = logged("runs/default", version)
    assert 3 <= min(steps) <= taken
    assert max(steps) == taken + 3


def test_training_reads_a_stored_corpus(sr):
    sr("generate", "pairs=30", "corpus.max_variables=3")
    assert sr("train", *TINY, "data.folder=data/corpus", "trainer.max_steps=3").status == 0
    other = sr("train", "data.folder=data/corpus", "output=other")
    assert other.refused("corpus.max_variables=3")


def test_a_run_of_format_1_resumes(sr):
    shutil.copytree(SAMPLES / "run-1", "run")
    assert sr("train", *TINY, "output=run", "trainer.max_steps=12").status == 0
    assert sorted(logged("run")) == [10, 11]


def test_a_users_file_lies_between_the_defaults_and_the_overrides(tmp_path):
    (tmp_path / "mine.yaml").write_text("seed: 5\nnetwork: {width: 32, layers: 2}")
    config = load_config("train", ["network.layers=3"], tmp_path / "mine.yaml")
    assert (config["seed"], config["network"]["width"], config["network"]["layers"]) == (5, 32, 3)


@pytest.mark.parametrize("command", ["generate", "train", "evaluate"])
def test_every_config_shows(sr, command):
    assert "seed: 7" in sr(command, "seed=7", "--show").out
