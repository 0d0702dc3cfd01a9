import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter
from contextlib import nullcontext
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
import torch
from lightning import Trainer
from lightning.pytorch.plugins import MixedPrecision
from strategies import SAMPLES
from torch.nn.utils import parameters_to_vector
from torch.utils.data import DataLoader

from sr._config import load_config
from sr._formula.graph import OPEN, PRESENT
from sr._formula.matrix import to_matrix
from sr._predictor.checkpoint import load_checkpoint
from sr._predictor.descriptors import describe
from sr._predictor.network import Network
from sr._training.batches import Batches, collate, example
from sr._training.corpus.pairs import Corpus
from sr._training.module import Learner
from sr._training.pool import Pool
from sr._training.precision import SingleMuon, usable_precision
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
    truths = truths[:30]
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


@pytest.mark.slow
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


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stop_saves_the_last_step(sr, monkeypatch, number):
    take_step = Learner.training_step

    def interrupt(learner, batch):
        if learner.global_step == 2:
            signal.raise_signal(number)
        return take_step(learner, batch)

    monkeypatch.setattr(Learner, "training_step", interrupt)
    assert "saved at step 3" in sr("train", *TINY).err
    assert load_checkpoint("runs/default/model.safetensors").recipe["steps_taken"] == 3
    assert sr("train", *TINY, "trainer.max_steps=5").status == 0
    assert sorted(logged("runs/default", 1)) == [3, 4]


def test_one_recipe_trains_its_stages_in_turn_and_skips_the_finished(sr):
    options = ["recipe=shipped", "stages=[null,small]", *TINY, "trainer.max_steps=2"]
    options += ["corpus.max_vertices=6"]
    assert "runs/shipped/stage-2/model.safetensors" in sr("train", *options).out
    recipe = load_checkpoint("runs/shipped/stage-2/model.safetensors").recipe
    assert Path(recipe["start_from"]) == Path("runs/shipped/stage-1/model.safetensors")
    again = sr("train", *options)
    assert (again.status, again.err) == (0, "")


def test_training_reads_a_stored_corpus(sr):
    sr("generate", "pairs=30", "--jobs", 1, "corpus.max_variables=3")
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


@pytest.mark.parametrize("recipe", ["small", "large", "stage-8"])
def test_every_recipe_takes_a_step(sr, recipe):
    here = ["accelerator=cpu", "devices=1", "strategy=auto", "precision=32-true", "max_steps=1"]
    options = ["data.workers=0", "batches.batch_size=4", "data.validation_pairs=1"]
    options += ["start_from=shipped", "corpus.searched_share=0"] * recipe.startswith("stage")
    assert (
        sr("train", f"recipe={recipe}", *options, *(f"trainer.{key}" for key in here)).status == 0
    )
    ours = load_checkpoint(f"runs/{recipe}/model.safetensors").network
    shipped = load_checkpoint().network
    is_alike = ours.sizes == shipped.sizes and all(
        torch.allclose(a, b, atol=0.01) for a, b in zip(ours.parameters(), shipped.parameters())
    )
    assert is_alike == (recipe not in ("small", "large"))


def test_weights_of_another_shape_and_devices_that_are_not_there_are_refused(sr):
    assert sr("train", *TINY, "start_from=shipped").refused("start_from", "'width': 192")
    assert sr("train", *TINY, "trainer.accelerator=abacus").refused("abacus")


@pytest.mark.parametrize("key", ["batch_size", "reuse"])
def test_batches_that_would_stay_empty_are_refused(sr, key):
    assert sr("train", *TINY, f"batches.{key}=0").refused(f"batches.{key}", "1 or more")


@pytest.mark.parametrize("copies", [1, 3, 8])
def test_the_pool_gives_each_item_equally_often_in_shuffled_batches_of_one_kind(copies):
    pool = Pool(5, copies, np.random.default_rng(0))
    for item in range(60):
        pool.add(item % 3, item)
    given = []
    while pool.full_kinds():
        kind, batch = pool.take()
        assert [item % 3 for item in batch] == [kind] * 5
        given += batch
    assert Counter(given) == dict.fromkeys(range(60), copies)
    assert abs(np.corrcoef(given, range(len(given)))[0, 1]) < 0.4


def test_the_first_pairs_are_shown_no_more_often_than_later_ones():
    corpus = Corpus(**load_config("train", TINY)["corpus"])
    batches = Batches(corpus, corpus.training_pairs, describe, (0, 0, 0), 4, 2, 1000, 0)
    shown = Counter(
        row.numpy().tobytes() for batch in islice(batches, 60) for row in batch.described[4]
    )
    assert max(shown.values()) == 2


def test_each_rank_draws_its_own_pairs():
    corpus = Corpus(**load_config("train", TINY)["corpus"])
    first, again, other = (
        next(
            iter(Batches(corpus, corpus.training_pairs, describe, (0, rank, 0), 8, 1, 100, 0))
        ).described[0]
        for rank in (0, 0, 1)
    )
    assert torch.equal(first, again)
    assert not torch.equal(first, other)


@pytest.mark.slow
def test_two_processes_go_on_together_from_where_one_has_stopped(sr, tmp_path):
    options, taken = ["train", *TINY, "save_every=3", f"output={tmp_path}"], 3
    assert sr(*options, f"trainer.max_steps={taken}").status == 0
    command = [sys.executable, "-m", "sr", *options, f"trainer.max_steps={taken + 4}"]
    command += ["trainer.devices=2", "trainer.strategy=ddp", "trainer.val_check_interval=2"]
    loopback = os.environ | {"MASTER_ADDR": "127.0.0.1"}
    if sys.platform == "linux":
        loopback["GLOO_SOCKET_IFNAME"] = "lo"
    run = subprocess.run(command, env=loopback, capture_output=True, text=True, timeout=300)
    assert (run.returncode, run.stdout.count("Use it with")) == (0, 1), run.stderr
    steps = logged(tmp_path, len(list((tmp_path / "metrics").iterdir())) - 1)
    assert sorted(steps) == list(range(taken, taken + 4))
    assert load_checkpoint(tmp_path / "model.safetensors").recipe["steps_taken"] == taken + 4


@pytest.mark.parametrize("shape", [(6, 20), (20, 6)])
def test_muon_in_single_precision_takes_the_steps_of_torchs_own(shape):
    moves = []
    for kind in (torch.optim.Muon, SingleMuon):
        generator = torch.Generator().manual_seed(0)
        start = torch.randn(shape, generator=generator)
        matrix = torch.nn.Parameter(start.clone())
        muon = kind([matrix], lr=0.1, weight_decay=0.2, adjust_lr_fn="match_rms_adamw")
        for _ in range(5):
            matrix.grad = torch.randn(shape, generator=generator)
            muon.step()
        moves.append((matrix.detach() - start, muon.state_dict()["state"]))
    (theirs, their_state), (ours, our_state) = moves
    assert (ours - theirs).norm() < 0.03 * theirs.norm()  # bfloat16 has under three digits
    torch.testing.assert_close(our_state, their_state)


def test_bfloat16_is_not_emulated_on_a_processor(monkeypatch):
    monkeypatch.setattr(torch.backends.mkldnn, "is_available", lambda: False)
    assert usable_precision("bf16-mixed", "cpu") == "32-true"
    assert usable_precision("bf16-mixed", "gpu") == "bf16-mixed"
    assert usable_precision("64-true", "cpu") == "64-true"


def test_a_run_that_ends_between_two_saves_is_saved(sr):
    limits = [
        "+trainer.limit_train_batches=3",
        "+trainer.max_epochs=1",
        "trainer.val_check_interval=3",
    ]
    assert sr("train", *TINY, *limits).status == 0
    assert load_checkpoint("runs/default/model.safetensors").recipe["steps_taken"] == 3


@pytest.mark.parametrize(
    "option",
    [
        "output=2024",
        "output=mes données",
        "optimizer.warmup_steps=0",
        "optimizer.decay_share=0",
        "save_every=0",
    ],
)
def test_odd_but_sound_options_work(sr, option):
    assert sr("train", *TINY, "output=here", option, "trainer.max_steps=2").status == 0
    assert Path(option[7:] if option.startswith("output") else "here", "model.safetensors").exists()


@pytest.mark.parametrize(
    "option",
    ["+trainer.accumulate_grad_batches=2", "threads=0", "+trainer.logger=false", "network.width=0"],
)
def test_options_that_cannot_work_get_one_line(sr, option):
    assert sr("train", *TINY, option).refused(option.lstrip("+").partition("=")[0])


def test_scaled_gradients_give_the_steps_of_plain_ones(corpus, pairs):
    class Scaled(MixedPrecision):
        """The scaler of 16-mixed, with the arithmetic left in single precision."""

        def forward_context(self):
            return nullcontext()

    graph = corpus.graph(2)
    examples = [
        example(pair, graph, describe(pair.X, pair.y)) for pair in pairs if pair.X.shape[1] == 2
    ][:8]
    batch = collate(examples, graph, np.random.default_rng(0))

    def train(plugins):
        torch.manual_seed(0)
        network = Network(corpus.slots, corpus.max_variables, width=8, narrow=4, layers=1, rounds=1)
        before = parameters_to_vector(network.parameters()).clone()
        quiet = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}
        trainer = Trainer(
            accelerator="cpu", max_steps=2, plugins=plugins, limit_val_batches=0, **quiet
        )
        trainer.fit(
            Learner(network, 0.01, 0.0, 1, 0.1, [], 1.0), DataLoader([batch] * 2, batch_size=None)
        )
        return parameters_to_vector(network.parameters()) - before

    plain = train([])
    assert plain.abs().max() > 0.001
    torch.testing.assert_close(
        train([Scaled("16-mixed", "cpu", torch.amp.GradScaler("cpu"))]), plain
    )
    # A scale that overflows must skip the step of both optimisers.
    assert not train([Scaled("16-mixed", "cpu", torch.amp.GradScaler("cpu", 2.0**127))]).any()
